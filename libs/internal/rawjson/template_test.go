package rawjson

import "testing"

func TestTemplate(t *testing.T) {
	var (
		template Template
		scratch  Doc
	)
	if _, ok := template.Match(nil, &scratch); ok {
		t.Error("the zero Template matched")
	}
	v, err := Parse([]byte(`{"early":"e","a":"x","n":1,"b":"y"}`), Lenient)
	if err != nil {
		t.Fatal(err)
	}
	template.Learn(v.Get("a"), v.Get("early"), v.Get("n"), v.Get("absent"), v.Get("b"))
	for src, want := range map[string]string{
		`{"early":"e","a":"new \"one\"","n":1,"b":""}`: `new \"one\"`,
		`{"early":"E","a":"x","n":1,"b":"y"}`:          "",
		`{"early":"e","a":"x","n":2,"b":"y"}`:          "",
		`{"early":"e","a":null,"n":1,"b":"y"}`:         "",
		`{"early":"e","a":"x","c":"x","n":1,"b":"y"}`:  "",
		`{"early":"e","a":"x","n":1,"b":"\q"}`:         "",
		`{"early":"e","a":"x","n":1,"b":"y"}}`:         "",
		`{"early":"e","a":"x`:                          "",
		`{"early":"e","a":`:                            "",
	} {
		if got, ok := template.Match([]byte(src), &scratch); string(got) != want || ok != (want != "") {
			t.Errorf("%s: got %q, %v; want %q", src, got, ok, want)
		}
	}
}
