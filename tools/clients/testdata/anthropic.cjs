const { Anthropic } = require("@anthropic-ai/sdk");
const { url, apiKey, model, stream, question, tool, forecast, report } = require("./task.cjs");

const { messages } = new Anthropic({ baseURL: url, apiKey });
const request = {
  model,
  max_tokens: 4096,
  tools: [{ name: tool.name, description: tool.description, input_schema: tool.parameters }],
  messages: [{ role: "user", content: question }],
};

report(async (step) => {
  const { content, usage } = await (stream ? messages.stream(request).finalMessage() : messages.create(request));
  const text = content.map((block) => block.text ?? "").join("");
  step(text, usage.input_tokens + usage.cache_read_input_tokens, usage.output_tokens);
  const results = content.filter((block) => block.type === "tool_use").map((call) => (
    { type: "tool_result", tool_use_id: call.id, content: forecast(call.input) }));
  request.messages.push({ role: "assistant", content }, { role: "user", content: results });
  return results.length > 0;
});
