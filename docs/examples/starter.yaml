# A starter configuration for Sluice. Copy it to sluice.yaml, then run
#
#   gateway config check
#   gateway
#
# docs/configuration.md lists every key.

gateway:
  # Use 0.0.0.0:3000 to serve other machines, and add a client key first.
  bind_address: 127.0.0.1:3000
  log_level: info
  log_format: json

models:
  # Clients ask for "smart". Its providers are tried in order until one answers.
  smart:
    routing: [anthropic, openai]
    providers:
      # The key comes from ANTHROPIC_API_KEY.
      anthropic:
        type: anthropic
        model_name: claude-sonnet-4-5
        timeouts:
          streaming:
            # Move on to the next provider if a stream has not begun in 30 seconds.
            ttft_ms: 30000
        cache:
          # Have a long system prompt cached, though the client does not ask for that.
          auto_cache_system: true
      openai:
        type: openai
        model_name: gpt-4.1
        api_key_location: env::OPENAI_API_KEY
      # To use Gemini too, add gemini to routing. Its key comes from GOOGLE_AI_STUDIO_API_KEY.
      # gemini:
      #   type: google_ai_studio_gemini
      #   model_name: gemini-2.5-flash

  # With no model_name, the provider is asked for the same name.
  llama3.2:
    routing: [ollama]
    # Your own prices, in US dollars, override the built-in list or fill a gap in it.
    input_cost_per_million_tokens: 0.02
    output_cost_per_million_tokens: 0.05

# Any model can route to a shared provider. This one is a local server that
# speaks OpenAI's API and needs no key.
providers:
  - name: ollama
    type: openai
    api_base: http://localhost:11434/v1

# Adding a key turns authentication on. Make one with: openssl rand -hex 24
# api_keys:
#   - name: my-app
#     key: paste it here
