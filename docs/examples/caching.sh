#!/bin/sh
# Asks two questions under one long system prompt. In the second reply,
# usage.prompt_tokens_details.cached_tokens counts what was read from the cache.
#
# Claude caches only what is marked, which cache.auto_cache_system does in the
# starter configuration. OpenAI and Gemini need no mark.
. "$(dirname "$0")/common.sh"

# Providers cache nothing shorter than about a thousand tokens.
rules="You keep the locks of a canal."
n=1
while [ $n -le 200 ]; do
	rules="$rules Lock $n takes boats of up to $((n + 10)) metres."
	n=$((n + 1))
done

for lock in 7 150; do
	chat <<JSON
{
  "model": "$model",
  "messages": [
    {"role": "system", "content": "$rules"},
    {"role": "user", "content": "How long a boat fits lock $lock?"}
  ]
}
JSON
done
