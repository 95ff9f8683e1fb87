package planner

import "math"

// memo caches the results of a function that never calls itself with the same key.
type memo[K comparable, V any] map[K]V

func (m memo[K, V]) get(key K, compute func() V) V {
	value, ok := m[key]
	if !ok {
		value = compute()
		m[key] = value
	}
	return value
}

// searchMemo caches the results of a function that may call itself with the same key. See search.
type searchMemo[K comparable, V any] map[K]searchResult[V]

type searchResult[V any] struct {
	value V
	// depth is the search's nesting depth, counted from 1, while it is in progress. It is 0 once the value is final.
	depth int
}

// noCycle is the value of planner.cycleDepth while the current search has not run into a cycle.
const noCycle = math.MaxInt

// search returns the memoized result of compute for a key.
//
// Searches can form cycles, for example when two fields have @requires on each other. A search for a key that is
// already in progress returns onCycle, which means "not possible this way". Any result that is based on such an answer
// is provisional, because it could be different once the outer search has finished. So a result is cached only if
// every cycle that it ran into leads back to this same search, or to one that this search started.
func search[K comparable, V any](p *planner, results searchMemo[K, V], key K, onCycle V, compute func() V) V {
	if result, ok := results[key]; ok {
		if result.depth > 0 {
			p.cycleDepth = min(p.cycleDepth, result.depth)
		}
		return result.value
	}

	p.countStep()
	callersCycleDepth := p.cycleDepth
	p.cycleDepth = noCycle
	p.searchDepth++
	depth := p.searchDepth
	results[key] = searchResult[V]{value: onCycle, depth: depth}

	value := compute()

	p.searchDepth--
	isProvisional := p.cycleDepth < depth
	if isProvisional {
		delete(results, key)
		p.cycleDepth = min(callersCycleDepth, p.cycleDepth)
	} else {
		results[key] = searchResult[V]{value: value}
		p.cycleDepth = callersCycleDepth
	}
	return value
}
