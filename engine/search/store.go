package search

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/blevesearch/bleve/v2"
	"github.com/blevesearch/bleve/v2/analysis"
	"github.com/blevesearch/bleve/v2/analysis/tokenizer/character"
	"github.com/blevesearch/bleve/v2/document"
	"github.com/blevesearch/bleve/v2/index/scorch"
	index "github.com/blevesearch/bleve_index_api"
	zap "github.com/blevesearch/zapx/v17"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/base/boltcheck"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/encoding/terms"
)

const (
	titleField = "title"
	restField  = "rest" // the terms that are not in the title
	// termsVersion must change when the fields or the terms do.
	termsVersion  = 1
	checkpointKey = "checkpoint"
)

// zapx sizes the buffer of a new segment by the documents of the last one, whichever index that belonged to.
// After one of a Sieve's documents, it would allocate gigabytes for 2,000 hosts. This turns the estimate off.
func init() { zap.NewSegmentBufferNumResultsFactor = 0 }

// store is the Bleve index on disk. It holds terms and ids, and nothing else of a record.
type store struct {
	index   bleve.Index
	version int
	cursor  feed.Cursor // what the documents cover
	saved   uint64      // the commit in the last checkpoint
}

type checkpoint struct {
	Terms  int         `cbor:"1,keyasint"`
	Source int         `cbor:"2,keyasint"`
	Cursor feed.Cursor `cbor:"3,keyasint"`
}

// Batches need not wait for the disk, since the feed can replay them.
func storeOptions() map[string]any { return map[string]any{"unsafe_batch": true, "bolt_timeout": "1s"} }

// createStore replaces whatever is in dir with an empty store.
func createStore(dir string, version int, cursor feed.Cursor, options map[string]any) (*store, error) {
	if err := os.RemoveAll(dir); err != nil {
		return nil, err
	}
	created, err := bleve.NewUsing(dir, bleve.NewIndexMapping(), scorch.Name, scorch.Name, options)
	if err != nil {
		return nil, err
	}
	return &store{index: created, version: version, cursor: cursor}, nil
}

// openStore returns the store in dir, or nil if there is none or it was never finished.
func openStore(dir string, version int, options map[string]any) (*store, error) {
	if _, err := os.Stat(dir); errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	if err := cmp.Or(boltcheck.File(filepath.Join(dir, "store", "root.bolt")), checkSegments(dir)); err != nil {
		return nil, err
	}
	opened, err := bleve.OpenUsing(dir, options)
	if err != nil {
		return nil, err
	}
	var at checkpoint
	saved, err := opened.GetInternal([]byte(checkpointKey))
	if err != nil || codec.Decode(saved, &at) != nil || at.Terms != termsVersion || at.Source != version {
		return nil, errors.Join(err, opened.Close())
	}
	return &store{index: opened, version: version, cursor: at.Cursor, saved: at.Cursor.Commit}, nil
}

// checkSegments verifies the CRC that ends each segment, which Bleve writes and never reads.
func checkSegments(dir string) error {
	entries, err := os.ReadDir(filepath.Join(dir, "store"))
	for _, entry := range entries {
		if err == nil && strings.HasSuffix(entry.Name(), ".zap") {
			err = checkSegment(filepath.Join(dir, "store", entry.Name()))
		}
	}
	return err
}

func checkSegment(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	sum, want := crc32.NewIEEE(), uint32(0)
	if _, err := io.CopyN(sum, file, info.Size()-crc32.Size); err != nil {
		return err
	}
	if err := binary.Read(file, binary.BigEndian, &want); err != nil || want != sum.Sum32() {
		return fmt.Errorf("%s is damaged or unfinished", filepath.Base(path))
	}
	return nil
}

// ids returns those of all documents.
func (s *store) ids() (map[string]bool, error) {
	count, err := s.index.DocCount()
	if err != nil {
		return nil, err
	}
	all, err := s.index.Search(bleve.NewSearchRequestOptions(bleve.NewMatchAllQuery(), int(count), 0, false))
	if err != nil {
		return nil, err
	}
	ids := map[string]bool{}
	for _, hit := range all.Hits {
		ids[hit.ID] = true
	}
	return ids, nil
}

// write indexes documents, and deletes the nil ones. With complete set, they bring the store up to
// its cursor, and that is saved in the same batch.
func (s *store) write(documents map[string]*Document, complete bool) error {
	batch := s.index.NewBatch()
	for id, doc := range documents {
		if doc == nil {
			batch.Delete(id)
		} else if err := batch.IndexAdvanced(analyse(id, doc)); err != nil {
			return err
		}
	}
	if complete {
		batch.SetInternal([]byte(checkpointKey), codec.Encode(checkpoint{Terms: termsVersion, Source: s.version, Cursor: s.cursor}))
		s.saved = s.cursor.Commit
	}
	return s.index.Batch(batch)
}

func analyse(id string, doc *Document) *document.Document {
	title := terms.Terms(doc.Title)
	rest := terms.Stems(doc.Title)
	for _, text := range doc.Text {
		rest = append(rest, terms.Terms(text)...)
	}
	rest = slices.DeleteFunc(rest, func(term string) bool { return slices.Contains(title, term) })
	for _, section := range doc.Sections {
		for _, text := range section.Text {
			found := terms.Terms(text)
			if section.Stems {
				found = append(found, terms.Stems(text)...)
			}
			for _, term := range found {
				rest = append(rest, inSection(section.Name, term))
			}
		}
	}
	bySpace := &analysis.DefaultAnalyzer{Tokenizer: character.NewCharacterTokenizer(func(r rune) bool { return r != ' ' })}
	field := func(name string, terms []string) document.Field {
		return document.NewTextFieldCustom(name, nil, []byte(strings.Join(terms, " ")), index.IndexField|index.SkipFreqNorm, bySpace)
	}
	return document.NewDocument(id).AddField(field(titleField, title)).AddField(field(restField, rest))
}
