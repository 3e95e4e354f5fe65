#!/bin/sh
# Asks about an image, which is sent in the request as a data URL.
. "$(dirname "$0")/common.sh"

# A PNG that is half red and half blue. For your own: $(base64 <photo.png | tr -d '\n')
image=iVBORw0KGgoAAAANSUhEUgAAAEAAAABAAQMAAACQp+OdAAAABlBMVEXcAAAAANxP/vtkAAAAFUlEQVR42mNgAIL/QMAwyhhlkM4AAPTk/wHgcfYIAAAAAElFTkSuQmCC

chat <<JSON
{
  "model": "$model",
  "messages": [{"role": "user", "content": [
    {"type": "text", "text": "Which two colours are in this image?"},
    {"type": "image_url", "image_url": {"url": "data:image/png;base64,$image"}}
  ]}]
}
JSON
