#!/bin/sh
# Has the model call a tool, and sends it the result.
. "$(dirname "$0")/common.sh"

question='{"role": "user", "content": "What is the weather in Lima?"}'
tools='[{"type": "function", "function": {
  "name": "get_weather",
  "description": "The weather in a city now.",
  "parameters": {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]}
}}]'

first=$(chat <<JSON
{"model": "$model", "tools": $tools, "tool_choice": "required", "messages": [$question]}
JSON
)
printf '%s\n' "$first"

# Prints a string of the first call, with its quotes. A program would parse the JSON.
of_call() {
	printf '%s\n' "${first#*\"tool_calls\":*\""$1"\":}" | sed -E 's/^ *("([^"\\]|\\.)*").*/\1/'
}

# The id must go back whole: it can carry the signature of the model's reasoning.
id=$(of_call id)
chat <<JSON
{
  "model": "$model",
  "tools": $tools,
  "messages": [
    $question,
    {"role": "assistant", "tool_calls": [
      {"id": $id, "type": "function", "function": {"name": "get_weather", "arguments": $(of_call arguments)}}
    ]},
    {"role": "tool", "tool_call_id": $id, "content": "Overcast, 19 degrees."}
  ]
}
JSON
