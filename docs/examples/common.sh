# What the examples share. The defaults fit the starter configuration.
set -eu

url=${SLUICE_URL:-http://127.0.0.1:3000}
key=${SLUICE_KEY:-unused}
model=${SLUICE_MODEL:-smart}

# Posts the request on its standard input, and prints the reply on one line.
chat() {
	reply=$(curl --silent --show-error --fail-with-body "$url/v1/chat/completions" \
		--header "Authorization: Bearer $key" --header "Content-Type: application/json" --data-binary @-) || {
		printf '%s\n' "$reply" >&2
		exit 1
	}
	printf '%s' "$reply" | tr -d '\n'
	echo
}
