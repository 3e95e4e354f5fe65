const { createOpenAI } = require("@ai-sdk/openai");
const { generateText, stepCountIs, streamText } = require("ai");
const { z } = require("zod");
const { url, apiKey, model, stream, question, tool, forecast, report } = require("./task.cjs");

const request = {
  model: createOpenAI({ baseURL: `${url}/v1`, apiKey })(model),
  prompt: question,
  tools: { [tool.name]: { description: tool.description, inputSchema: z.object({ city: z.string() }), execute: forecast } },
  stopWhen: stepCountIs(5),
};

// This library runs the tool loop itself.
report(async (step) => {
  const result = await (stream ? streamText({ ...request, onError: ({ error }) => { throw error; } }) : generateText(request));
  for (const { text, usage } of await result.steps) step(text, usage.inputTokens, usage.outputTokens);
  return false;
});
