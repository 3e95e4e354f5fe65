#!/bin/sh
# Asks for a reply in JSON. A provider that cannot enforce the format is told of
# it in the system prompt, and the header X-LLM-Gateway-Warnings says so.
. "$(dirname "$0")/common.sh"

question='{"role": "user", "content": "Give the name and the length of the longest river, in JSON."}'

# Any object.
chat <<JSON
{"model": "$model", "messages": [$question], "response_format": {"type": "json_object"}}
JSON

# An object that follows a schema.
chat <<JSON
{
  "model": "$model",
  "messages": [$question],
  "response_format": {"type": "json_schema", "json_schema": {
    "name": "river",
    "strict": true,
    "schema": {
      "type": "object",
      "properties": {"name": {"type": "string"}, "kilometres": {"type": "integer"}},
      "required": ["name", "kilometres"],
      "additionalProperties": false
    }
  }}
}
JSON
