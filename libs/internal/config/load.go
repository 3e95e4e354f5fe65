package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// searchList names the files that are sought in the working folder, in order.
var searchList = []string{"sluice.toml", "sluice.yaml", "config.toml", "config.yaml", "tensorzero.toml"}

// Load reads the file, applies the environment over it and checks the result.
// Its error lists every problem, one to a line, and never quotes a secret.
func Load(src Source) (*Config, error) {
	var (
		env    = parseEnviron(src.Environ)
		path   = findFile(src.Path, env)
		report = new(report)
		dec    = decoder{report}
		file   fileSchema
	)
	if path != "" {
		doc, ok := readDocument(path, report)
		if !ok {
			return nil, report.err()
		}
		dec.document(&file, doc)
	}
	dec.environment(&file, env)
	if src.Listen != "" {
		dec.flag(&file.Gateway.BindAddress, "--listen", src.Listen)
	}

	b := builder{report: report, env: env, dir: filepath.Dir(path), vendors: src.Vendors}
	cfg := b.config(&file)
	if err := report.err(); err != nil {
		return nil, err
	}
	// Secrets marshal as a mask. Path and Warnings are not settings, so they come after.
	settings, err := json.Marshal(cfg)
	if err != nil {
		return nil, fmt.Errorf("hash the configuration: %w", err)
	}
	sum := sha256.Sum256(settings)
	cfg.Hash = hex.EncodeToString(sum[:8])
	cfg.Path = path
	cfg.Warnings = render(report.warnings)
	return cfg, nil
}

// findFile returns the path of the file to read, or "" if there is none.
func findFile(path string, env environ) string {
	if path := cmp.Or(path, env.get("SLUICE_CONFIG"), env.get("TENSORZERO_CONFIG_PATH")); path != "" {
		return path
	}
	for _, name := range searchList {
		// A file that is there but cannot be read, such as a dangling link, is
		// chosen too. Passing over it would start a gateway without its keys.
		if _, err := os.Lstat(name); !errors.Is(err, fs.ErrNotExist) {
			return name
		}
	}
	return ""
}
