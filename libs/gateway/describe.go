package gateway

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/config"
	"github.com/sluicegw/sluice/libs/internal/provider"
	"github.com/sluicegw/sluice/libs/internal/route"
)

// Check loads the configuration as [Open] would, and describes it to w.
func Check(opts Options, w io.Writer) error {
	cfg, err := opts.load()
	if err != nil {
		return err
	}
	var text strings.Builder
	text.WriteString("The configuration is valid.\n")
	describe(&text, cfg)
	for _, warning := range warnings(cfg, opts.Hosted) {
		fmt.Fprintf(&text, "warning: %s\n", warning)
	}
	_, err = io.WriteString(w, text.String())
	return err
}

// Greet tells a person where the gateway listens, what it serves and how to try it.
func (g *Gateway) Greet(w io.Writer, addr net.Addr) {
	var text strings.Builder
	reach := addr.String()
	if tcp, ok := addr.(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
		reach = fmt.Sprintf("127.0.0.1:%d", tcp.Port)
		fmt.Fprintf(&text, "Sluice is listening on http://%s, and on every other interface\n", reach)
	} else {
		fmt.Fprintf(&text, "Sluice is listening on http://%s\n", reach)
	}
	describe(&text, g.config)
	key := ""
	if g.config.Gateway.Auth {
		key = ` -H "Authorization: Bearer $YOUR_KEY"`
	}
	fmt.Fprintf(&text, "Try it:\n  curl http://%s/v1/chat/completions%s -d '%s'\n",
		reach, key, `{"model":"`+route.EchoModel+`","messages":[{"role":"user","content":"Hello"}]}`)
	_, _ = io.WriteString(w, text.String()) // a greeting that nobody reads is no failure
}

func describe(w *strings.Builder, cfg *config.Config) {
	const maxListed = 10
	row := func(label, format string, args ...any) {
		fmt.Fprintf(w, "  %-10s %s\n", label, fmt.Sprintf(format, args...))
	}
	row("config", "%s", cmp.Or(cfg.Path, "no file"))
	if cfg.Gateway.Auth {
		row("auth", "on; keys: %d", len(cfg.APIKeys))
	} else {
		row("auth", "off")
	}

	var names []string
	for _, model := range cfg.Models {
		names = append(names, model.Name)
	}
	if !slices.Contains(names, route.EchoModel) {
		names = append(names, route.EchoModel)
	}
	if extra := len(names) - maxListed; extra > 1 {
		names = append(names[:maxListed], fmt.Sprintf("and %d more", extra))
	}
	row("models", "%s", strings.Join(names, ", "))

	var unserved []string
	for _, vendor := range cfg.Shorthand {
		if vendor.Credential.Missing != "" {
			unserved = append(unserved, provider.KeyVariable(vendor.Type))
			continue
		}
		forms := []string{vendor.Type + "/MODEL"}
		for _, rule := range cfg.Prefixes {
			if rule.Provider.Type == vendor.Type {
				forms = append(forms, rule.Prefix+"*")
			}
		}
		row("serves", "%s", strings.Join(forms, ", "))
	}
	if len(unserved) > 0 {
		const perRow = 4
		label := "not set"
		for names := range slices.Chunk(unserved, perRow) {
			row(label, "%s", strings.Join(names, " "))
			label = ""
		}
	}
}

func warnings(cfg *config.Config, hosted bool) []string {
	list := slices.Clone(cfg.Warnings)
	if !cfg.Gateway.Auth && exposed(cfg, hosted) {
		list = append(list, "AUTHENTICATION IS OFF beyond loopback: anyone who can reach this gateway can spend its provider keys; configure api_keys")
	}
	if cfg.Gateway.Debug {
		list = append(list, "gateway.debug is on: prompts and replies go to the log")
	}
	return list
}
