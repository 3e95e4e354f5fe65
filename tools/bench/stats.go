package main

import (
	"slices"
	"time"
)

// percentile returns the smallest of the sorted values that p percent do not exceed.
func percentile(sorted []time.Duration, p int) time.Duration {
	return sorted[(len(sorted)*p+99)/100-1]
}

// A series holds one figure from each round. It is empty if that was not measured.
type series []float64

func (s series) median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}

// over divides by a baseline, round by round.
func (s series) over(baseline series) series {
	return s.against(baseline, func(a, b float64) float64 { return a / b })
}

// minus subtracts a baseline, round by round.
func (s series) minus(baseline series) series {
	return s.against(baseline, func(a, b float64) float64 { return a - b })
}

func (s series) against(baseline series, compare func(a, b float64) float64) series {
	compared := make(series, min(len(s), len(baseline)))
	for i := range compared {
		compared[i] = compare(s[i], baseline[i])
	}
	return compared
}

// results holds the samples of each subject on each workload, in round order.
type results map[pairing][]sample

type pairing struct{ workload, subject string }

func (r results) add(workload, subject string, s sample) {
	key := pairing{workload, subject}
	r[key] = append(r[key], s)
}

func (r results) series(workload, subject string, figure func(sample) float64) series {
	var s series
	for _, sample := range r[pairing{workload, subject}] {
		s = append(s, figure(sample))
	}
	return s
}

// multiple is a subject's CPU per request over nginx's.
func (r results) multiple(workload, subject string) series {
	return r.series(workload, subject, sample.cpuMicros).over(r.series(workload, nginxName, sample.cpuMicros))
}

// added is what a subject adds to a figure of a direct call.
func (r results) added(workload, subject string, figure func(sample) float64) series {
	return r.series(workload, subject, figure).minus(r.series(workload, directName, figure))
}
