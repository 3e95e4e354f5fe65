const { OpenAI } = require("openai");
const { url, apiKey, model, stream, question, tool, forecast, report } = require("./task.cjs");

const { completions } = new OpenAI({ baseURL: `${url}/v1`, apiKey }).chat;
const request = { model, tools: [{ type: "function", function: tool }], messages: [{ role: "user", content: question }] };

report(async (step) => {
  const { choices: [{ message }], usage } = await (stream
    ? completions.stream({ ...request, stream_options: { include_usage: true } }).finalChatCompletion()
    : completions.create(request));
  step(message.content, usage.prompt_tokens, usage.completion_tokens);
  const results = (message.tool_calls ?? []).map((call) => (
    { role: "tool", tool_call_id: call.id, content: forecast(JSON.parse(call.function.arguments)) }));
  request.messages.push(message, ...results);
  return results.length > 0;
});
