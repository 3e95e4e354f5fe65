//go:build clients

package clients_test

import (
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/sluicegw/sluice/tools/internal/harness"
)

// modulesEnv names the folder with the libraries that testdata/package.json lists.
const modulesEnv = "SLUICE_NODE_MODULES"

// A nodeStep is one reply, as a library understood it.
type nodeStep struct {
	Text   string `json:"text"`
	Input  int    `json:"input"`
	Output int    `json:"output"`
}

func TestNodeLibraries(t *testing.T) {
	node := harness.NeedProgram(t, "node")
	env := []string{"NODE_PATH=" + harness.NeedEnv(t, modulesEnv, "a node_modules folder with what testdata/package.json lists")}
	exchanges := []exchange{
		{"get_weather", `{"city":"Tromsø"}`, "Sleet in Tromsø."},
		{"get_weather", `{"city":"Lima"}`, "Sleet in Lima."},
	}
	var want []nodeStep
	for _, text := range []string{exchanges[0].remark().Text, exchanges[1].remark().Text, conclusion} {
		want = append(want, nodeStep{text, replyUsage.Input, replyUsage.Output})
	}

	isolated(t, func(t *testing.T) {
		for _, script := range []string{"openai-chat.cjs", "openai-responses.cjs", "anthropic.cjs", "ai.cjs"} {
			for _, stream := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s, stream %t", script, stream), func(t *testing.T) {
					for _, u := range upstreams {
						u.run(t, "smart", func(t *testing.T, r rig) {
							r.script(exchanges...)
							got := executeJSON[[]nodeStep](t, "testdata", env, node, script, r.url, harness.ClientKey, r.name, strconv.FormatBool(stream))
							if !slices.Equal(got, want) {
								t.Errorf("the library reported %+v, want %+v", got, want)
							}
							r.checkHistory(t, exchanges...)
						})
					}
				})
			}
		}
	})
}
