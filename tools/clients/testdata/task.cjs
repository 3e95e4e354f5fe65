// What each script does with its library: ask about the weather, run the tool
// that the model calls, and print the replies as JSON.
const [url, apiKey, model, stream] = process.argv.slice(2);

module.exports = {
  url,
  apiKey,
  model,
  stream: stream === "true",
  question: "What is the weather like?",
  tool: {
    name: "get_weather",
    description: "The weather in a city.",
    parameters: { type: "object", properties: { city: { type: "string" } }, required: ["city"] },
  },
  forecast: ({ city }) => `Sleet in ${city}.`,

  // Calls ask, which passes each reply to step, for as long as it returns true.
  async report(ask) {
    const steps = [];
    while (await ask((text, input, output) => steps.push({ text, input, output })));
    console.log(JSON.stringify(steps));
  },
};
