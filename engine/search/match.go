package search

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	index "github.com/blevesearch/bleve_index_api"
)

// matched is a document that has every term.
type matched struct {
	number  uint64
	inTitle bool // all of them are in its title
}

// match walks the postings of the rarest term, and skips through those of the others. It does that
// itself, since Bleve's searchers spend as long again on scores that are not wanted.
func match(ctx context.Context, reader index.IndexReader, texts, sections []string) (matches []matched, err error) {
	type term struct {
		title *postings
		rest  union
	}
	terms := make([]term, len(texts))
	for i, text := range texts {
		terms[i] = term{openPostings(ctx, reader, titleField, text), union{openPostings(ctx, reader, restField, text)}}
		for _, section := range sections {
			terms[i].rest = append(terms[i].rest, openPostings(ctx, reader, restField, inSection(section, text)))
		}
	}
	defer func() {
		for _, t := range terms {
			for _, p := range append(t.rest, t.title) {
				err = errors.Join(err, p.close())
			}
		}
	}()
	slices.SortFunc(terms, func(a, b term) int { return cmp.Compare(a.title.count+a.rest.count(), b.title.count+b.rest.count()) })

	rarest := terms[0]
	matches = make([]matched, 0, rarest.title.count+rarest.rest.count())
candidates:
	for from := uint64(0); ; {
		m := matched{number: min(rarest.title.seek(from), rarest.rest.seek(from)), inTitle: true}
		if from = m.number + 1; m.number == end {
			return matches, ctx.Err()
		}
		for _, t := range terms {
			if t.title.seek(m.number) == m.number {
				continue
			}
			if m.inTitle = false; t.rest.seek(m.number) != m.number {
				continue candidates
			}
		}
		matches = append(matches, m)
	}
}

// end is where postings are after their last document, or after an error.
const end = math.MaxUint64

// postings are the numbers of the documents that have one term in one field, in order.
type postings struct {
	list    index.TermFieldReader
	count   uint64
	at      uint64
	err     error
	posting index.TermFieldDoc
	target  index.IndexInternalID
}

func openPostings(ctx context.Context, reader index.IndexReader, field, term string) *postings {
	list, err := reader.TermFieldReader(ctx, []byte(term), field, false, false, false)
	if err != nil {
		return &postings{at: end, err: err}
	}
	p := &postings{list: list, count: list.Count()}
	p.move(list.Next(&p.posting))
	return p
}

// seek returns the first number that is not below the given one, which must never fall.
func (p *postings) seek(number uint64) uint64 {
	if p.at < number {
		p.move(p.list.Next(p.posting.Reset())) // much cheaper than Advance, and often enough
	}
	if p.at < number {
		p.target = index.NewIndexInternalID(p.target, number)
		p.move(p.list.Advance(p.target, p.posting.Reset()))
	}
	return p.at
}

func (p *postings) move(to *index.TermFieldDoc, err error) {
	if p.at, p.err = end, err; to != nil && err == nil {
		p.at = to.ID.Value()
	}
}

func (p *postings) close() error {
	if p.list == nil {
		return p.err
	}
	return errors.Join(p.err, p.list.Close())
}

// union is the documents that are in any of some postings.
type union []*postings

func (u union) count() (most uint64) {
	for _, p := range u {
		most += p.count
	}
	return most
}

func (u union) seek(number uint64) uint64 {
	least := uint64(end)
	for _, p := range u {
		least = min(least, p.seek(number))
	}
	return least
}
