package responses

import (
	"strings"
	"testing"

	"github.com/sluicegw/sluice/libs/internal/dialect"
)

func TestCodexCodeCallKeepsItsShortID(t *testing.T) {
	signature := strings.Repeat("s", 300)
	output := func(kind string) string {
		request := decode(t, body(hi, `"tools":[{"type":"namespace","name":"functions","tools":[{"type":"`+kind+`","name":"exec"}]}]`))
		head := dialect.Head{Forms: dialect.Forms(request)}
		return string(encodeReply(t, head, signed("why", signature), call("c1", "exec", `{"input":"1"}`)).Get("output").Raw())
	}
	wantParts(t, output("function"), `"call_id":"c1__sluice1_`)

	items := output("custom")
	wantParts(t, items, `"call_id":"c1"`)
	next := decode(t, body(hi+","+strings.Trim(items, "[]"), ""))
	wantParts(t, conversation(next), `A: think(why|anthropic|`+signature+`), call(c1|exec|{"input":"1"})`)
}
