package search

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	index "github.com/blevesearch/bleve_index_api"
)

// match is a document that has every term of a query.
type match struct {
	number  uint64 // Bleve's internal number of the document
	inTitle bool   // whether all the terms are in the title
}

// matchAll returns the documents that have every one of the terms. There must be at least one term.
//
// A term's postings list the documents that contain the term. matchAll walks the postings of the rarest term, and looks
// each of those documents up in the postings of the other terms.
// Bleve's own searchers would take twice as long, because they compute scores, which Graft does not use.
func matchAll(ctx context.Context, reader index.IndexReader, terms, sections []string) (matches []match, err error) {
	lists := make([]termPostings, len(terms))
	for i, term := range terms {
		lists[i] = openTermPostings(ctx, reader, term, sections)
	}
	defer func() {
		for _, list := range lists {
			err = errors.Join(err, list.close())
		}
	}()
	slices.SortFunc(lists, func(a, b termPostings) int { return cmp.Compare(a.count(), b.count()) })

	rarest := lists[0]
	matches = make([]match, 0, rarest.count())
	for number := rarest.seek(0); number != noDocument; number = rarest.seek(number + 1) {
		if m, ok := matchDocument(lists, number); ok {
			matches = append(matches, m)
		}
	}
	return matches, ctx.Err()
}

// matchDocument returns false unless the document with the given number has every term.
func matchDocument(lists []termPostings, number uint64) (match, bool) {
	m := match{number: number, inTitle: true}
	for _, list := range lists {
		if list.title.seek(number) == number {
			continue
		}
		if list.rest.seek(number) != number {
			return match{}, false
		}
		m.inTitle = false
	}
	return m, true
}

// termPostings holds the postings of one term in every place where a query may find it.
type termPostings struct {
	title *postings
	rest  union // the text, and each section that the query names
}

func openTermPostings(ctx context.Context, reader index.IndexReader, term string, sections []string) termPostings {
	t := termPostings{
		title: openPostings(ctx, reader, titleField, term),
		rest:  union{openPostings(ctx, reader, restField, term)},
	}
	for _, section := range sections {
		t.rest = append(t.rest, openPostings(ctx, reader, restField, sectionTerm(section, term)))
	}
	return t
}

// count returns an upper bound on the number of documents that have the term.
func (t termPostings) count() uint64 {
	total := t.title.count
	for _, p := range t.rest {
		total += p.count
	}
	return total
}

// seek is like postings.seek, for the documents that have the term anywhere.
func (t termPostings) seek(number uint64) uint64 {
	return min(t.title.seek(number), t.rest.seek(number))
}

func (t termPostings) close() (err error) {
	for _, p := range t.rest {
		err = errors.Join(err, p.close())
	}
	return errors.Join(err, t.title.close())
}

// union iterates over the documents that are in any of several postings.
type union []*postings

// seek is like postings.seek.
func (u union) seek(number uint64) uint64 {
	least := uint64(noDocument)
	for _, p := range u {
		least = min(least, p.seek(number))
	}
	return least
}

// noDocument is the position of postings after their last document, or after an error.
const noDocument = math.MaxUint64

// postings iterates, in ascending order, over the numbers of the documents that have one term in one field.
// An error ends the iteration, and is returned by close.
type postings struct {
	list    index.TermFieldReader // nil if opening it failed
	count   uint64
	current uint64 // the number of the current document, or noDocument
	err     error

	// Buffers that are reused for every step.
	posting index.TermFieldDoc
	target  index.IndexInternalID
}

func openPostings(ctx context.Context, reader index.IndexReader, field, term string) *postings {
	const withFrequencies, withNorms, withTermVectors = false, false, false
	list, err := reader.TermFieldReader(ctx, []byte(term), field, withFrequencies, withNorms, withTermVectors)
	if err != nil {
		return &postings{current: noDocument, err: err}
	}
	p := &postings{list: list, count: list.Count()}
	p.moveTo(list.Next(&p.posting))
	return p
}

// seek advances to the first document at or after number, and returns that document's number. It cannot go backwards,
// so number must never be less than in the previous call.
func (p *postings) seek(number uint64) uint64 {
	if p.current < number {
		// A single step is much cheaper than Advance, and is often enough.
		p.moveTo(p.list.Next(p.posting.Reset()))
	}
	if p.current < number {
		p.target = index.NewIndexInternalID(p.target, number)
		p.moveTo(p.list.Advance(p.target, p.posting.Reset()))
	}
	return p.current
}

// moveTo records the result of a call of Next or Advance.
func (p *postings) moveTo(posting *index.TermFieldDoc, err error) {
	p.err = err
	if posting == nil || err != nil {
		p.current = noDocument
		return
	}
	p.current = posting.ID.Value()
}

func (p *postings) close() error {
	if p.list == nil {
		return p.err
	}
	return errors.Join(p.err, p.list.Close())
}
