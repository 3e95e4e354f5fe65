package config

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// text is a name: not empty, and on one line.
type text string

func (t *text) parse(s string) error {
	if s == "" {
		return errors.New("is empty; fill it in or remove it")
	}
	if strings.ContainsFunc(s, unicode.IsControl) {
		return errors.New("has a line break or another control character in it; remove that")
	}
	*t = text(s)
	return nil
}

type boolean bool

func (b *boolean) parse(s string) error {
	switch strings.ToLower(s) {
	case "true", "yes", "on", "1":
		*b = true
	case "false", "no", "off", "0":
		*b = false
	default:
		return errors.New("expected true or false")
	}
	return nil
}

// parseWhole reads a whole number from lo to hi. It takes 1_000 and 0x10, as
// TOML and YAML do, and 1e+06, which is how Helm renders a large number.
func parseWhole(s string, lo, hi int64) (n int64, ok bool) {
	s = strings.ReplaceAll(s, "_", "")
	f, err := strconv.ParseFloat(s, 64)
	switch {
	case err != nil:
		n, err = strconv.ParseInt(s, 0, 64)
		return n, err == nil && lo <= n && n <= hi
	case strings.HasSuffix(s, ".000"):
		return 0, false // a thousand to some readers, and one to others
	default:
		return int64(f), f == math.Trunc(f) && float64(lo) <= f && f <= float64(hi)
	}
}

// count is a positive number of things or bytes.
type count int

// maxCount leaves room to add counts without overflow.
const maxCount = min(1<<40, math.MaxInt/2)

func (c *count) parse(s string) error {
	n, ok := parseWhole(s, 1, maxCount)
	if !ok {
		return fmt.Errorf("expected a whole number from 1 to %d, with no unit", maxCount)
	}
	*c = count(n)
	return nil
}

// millis is a positive duration, written in milliseconds.
type millis time.Duration

// millisOrZero is a [millis] for which zero has a meaning.
type millisOrZero time.Duration

func (m *millis) parse(s string) error { return parseMillis(m, s, 1) }

func (m *millisOrZero) parse(s string) error { return parseMillis(m, s, 0) }

func parseMillis[T ~int64](dst *T, s string, lo int64) error {
	const year = 365 * 24 * time.Hour
	n, ok := parseWhole(s, lo, year.Milliseconds())
	if !ok {
		return fmt.Errorf("expected a whole number of milliseconds from %d up to a year, such as 30000 for 30 seconds", lo)
	}
	*dst = T(time.Duration(n) * time.Millisecond)
	return nil
}

// parseEnum stores the one of valid that s spells, in whatever case.
func parseEnum[T ~string](dst *T, s string, valid ...string) error {
	if !slices.Contains(valid, fold(s)) {
		return fmt.Errorf("unknown value; %s", suggest(s, valid))
	}
	*dst = T(fold(s))
	return nil
}

type logLevel slog.Level

func (l *logLevel) parse(s string) error {
	var name string
	if strings.EqualFold(s, "warning") {
		s = "warn"
	}
	if err := parseEnum(&name, s, "debug", "info", "warn", "error"); err != nil {
		return err
	}
	return (*slog.Level)(l).UnmarshalText([]byte(name))
}

func (f *LogFormat) parse(s string) error {
	return parseEnum(f, s, string(LogJSON), string(LogText))
}

// endpoints are the kinds of request that a model can be declared to serve.
var endpoints = []string{
	string(EndpointChat), "completions", "responses", "embedding", "moderation", "classify", "document", "batch",
	"audio_transcription", "audio_translation", "text_to_speech",
	"image_generation", "image_edit", "image_variation",
	"realtime_session", "realtime_transcription",
}

func (e *Endpoint) parse(s string) error { return parseEnum(e, s, endpoints...) }
