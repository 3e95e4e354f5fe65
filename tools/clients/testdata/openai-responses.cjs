const { OpenAI } = require("openai");
const { url, apiKey, model, stream, question, tool, forecast, report } = require("./task.cjs");

const { responses } = new OpenAI({ baseURL: `${url}/v1`, apiKey });
const request = { model, tools: [{ type: "function", ...tool }], input: [{ role: "user", content: question }] };

// The stream helper adds members of its own to each item, which OpenAI refuses.
const unparsed = (items) => JSON.parse(JSON.stringify(items, (key, value) => (key.startsWith("parsed") ? undefined : value)));

report(async (step) => {
  const { output, output_text, usage } = await (stream ? responses.stream(request).finalResponse() : responses.create(request));
  step(output_text, usage.input_tokens, usage.output_tokens);
  const results = output.filter((item) => item.type === "function_call").map((call) => (
    { type: "function_call_output", call_id: call.call_id, output: forecast(JSON.parse(call.arguments)) }));
  request.input.push(...unparsed(output), ...results);
  return results.length > 0;
});
