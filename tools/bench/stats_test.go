package main

import (
	"slices"
	"testing"
	"time"
)

func TestPercentile(t *testing.T) {
	for _, tt := range []struct{ n, p, want int }{
		{1, 50, 1}, {1, 99, 1}, {2, 50, 1}, {3, 50, 2}, {100, 99, 99}, {101, 99, 100}, {3000, 99, 2970}, {10, 100, 10},
	} {
		sorted := make([]time.Duration, tt.n)
		for i := range sorted {
			sorted[i] = time.Duration(i + 1)
		}
		if got := percentile(sorted, tt.p); int(got) != tt.want {
			t.Errorf("p%d of 1 to %d = %d, want %d", tt.p, tt.n, got, tt.want)
		}
	}
}

func TestMedian(t *testing.T) {
	for _, tt := range []struct {
		s    series
		want float64
	}{{series{7}, 7}, {series{900, 1, 2}, 2}, {series{4, 1, 900, 2}, 3}} {
		before := slices.Clone(tt.s)
		if got := tt.s.median(); got != tt.want {
			t.Errorf("median of %v = %v, want %v", before, got, tt.want)
		}
		if !slices.Equal(tt.s, before) {
			t.Errorf("median reordered the rounds %v", before)
		}
	}
}

func TestSubjectsAreComparedWithinARound(t *testing.T) {
	r := make(results)
	for _, round := range []struct{ base, subject time.Duration }{{10, 30}, {40, 120}, {20, 200}} {
		base, subject := round.base*time.Microsecond, round.subject*time.Microsecond
		r.add("w", nginxName, sample{requests: 2, cpu: 2 * base})
		r.add("w", directName, sample{p99: base})
		r.add("w", "s", sample{requests: 1, cpu: subject, p99: subject})
	}
	if got, want := r.multiple("w", "s"), (series{3, 3, 10}); !slices.Equal(got, want) {
		t.Errorf("multiples = %v, want %v", got, want)
	}
	if got, want := r.added("w", "s", sample.p99Micros), (series{20, 80, 180}); !slices.Equal(got, want) {
		t.Errorf("added p99 = %v, want %v", got, want)
	}
}
