package search

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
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
)

const (
	// The two fields of every Bleve document.
	titleField = "title"
	restField  = "rest" // all terms that are not in the title

	// termsVersion must be raised when the fields, or the way that text is split into terms, change. Existing indexes
	// are then rebuilt.
	termsVersion = 1
	// checkpointKey is where the checkpoint is kept in Bleve's internal storage.
	checkpointKey = "checkpoint"
)

// zapx estimates the buffer for a new segment from the size of the documents in the previous segment, even if that
// belonged to another index. After one large document of a SkipIndex, zapx would allocate gigabytes for a batch of
// 2,000 hosts. This turns the estimate off.
func init() { zap.NewSegmentBufferNumResultsFactor = 0 }

// store is a Bleve index on disk. It holds only the ids and the terms of records, not their contents.
type store struct {
	index            bleve.Index
	sourceVersion    int
	cursor           feed.Cursor // the position in the feed up to which the changes are indexed
	checkpointCommit uint64      // the commit of the cursor in the last checkpoint
}

// checkpoint records how a store's documents were made, and how much of the feed they cover.
type checkpoint struct {
	TermsVersion  int         `cbor:"1,keyasint"`
	SourceVersion int         `cbor:"2,keyasint"`
	Cursor        feed.Cursor `cbor:"3,keyasint"`
}

// storeOptions returns the options with which Bleve is opened.
func storeOptions() map[string]any {
	return map[string]any{
		"unsafe_batch": true, // a batch need not wait for the disk, because a lost batch is replayed from the feed
		"bolt_timeout": "1s",
	}
}

// createStore replaces whatever is in dir with an empty store.
func createStore(dir string, sourceVersion int, cursor feed.Cursor, options map[string]any) (*store, error) {
	if err := os.RemoveAll(dir); err != nil {
		return nil, err
	}
	created, err := bleve.NewUsing(dir, bleve.NewIndexMapping(), scorch.Name, scorch.Name, options)
	if err != nil {
		return nil, err
	}
	return &store{index: created, sourceVersion: sourceVersion, cursor: cursor}, nil
}

// openStore opens the store in dir. It returns nil and no error if there is no store, if the store's first build never
// finished, or if the store has another version.
func openStore(dir string, sourceVersion int, options map[string]any) (*store, error) {
	if _, err := os.Stat(dir); errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	if err := checkFiles(filepath.Join(dir, "store")); err != nil {
		return nil, err
	}
	opened, err := bleve.OpenUsing(dir, options)
	if err != nil {
		return nil, err
	}
	encoded, err := opened.GetInternal([]byte(checkpointKey))
	if err != nil {
		return nil, errors.Join(err, opened.Close())
	}

	var saved checkpoint
	hasCheckpoint := codec.Decode(encoded, &saved) == nil
	if !hasCheckpoint || saved.TermsVersion != termsVersion || saved.SourceVersion != sourceVersion {
		return nil, opened.Close()
	}
	return &store{
		index:            opened,
		sourceVersion:    sourceVersion,
		cursor:           saved.Cursor,
		checkpointCommit: saved.Cursor.Commit,
	}, nil
}

// checkFiles looks for damage in Bleve's root file and in its segments, which are all in dir.
func checkFiles(dir string) error {
	if err := boltcheck.File(filepath.Join(dir, "root.bolt")); err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if !strings.HasSuffix(entry.Name(), ".zap") {
			continue
		}
		if err := checkSegment(filepath.Join(dir, entry.Name())); err != nil {
			return err
		}
	}
	return nil
}

// checkSegment verifies the CRC at the end of a segment file. Bleve writes that checksum, but never checks it.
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

	sum := crc32.NewIEEE()
	if _, err := io.CopyN(sum, file, info.Size()-crc32.Size); err != nil {
		return err
	}
	var stored uint32
	err = binary.Read(file, binary.BigEndian, &stored)
	if err != nil || stored != sum.Sum32() {
		return fmt.Errorf("%s is damaged or unfinished", filepath.Base(path))
	}
	return nil
}

// ids returns the set of the ids of all documents.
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

// write indexes documents by their ids, and deletes each id whose document is nil. withCheckpoint says that the store
// covers s.cursor after this write. The cursor is then saved in the same batch as the documents.
func (s *store) write(documents map[string]*Document, withCheckpoint bool) error {
	batch := s.index.NewBatch()
	for id, doc := range documents {
		if doc == nil {
			batch.Delete(id)
			continue
		}
		if err := batch.IndexAdvanced(bleveDocument(id, doc)); err != nil {
			return err
		}
	}
	if withCheckpoint {
		saved := checkpoint{TermsVersion: termsVersion, SourceVersion: s.sourceVersion, Cursor: s.cursor}
		batch.SetInternal([]byte(checkpointKey), codec.Encode(saved))
		s.checkpointCommit = s.cursor.Commit
	}
	return s.index.Batch(batch)
}

// bleveDocument converts a document to the form that Bleve indexes. Graft makes the terms itself, so it joins them with
// spaces, and Bleve only splits them at the spaces again.
func bleveDocument(id string, doc *Document) *document.Document {
	notSpace := func(r rune) bool { return r != ' ' }
	splitAtSpaces := &analysis.DefaultAnalyzer{Tokenizer: character.NewCharacterTokenizer(notSpace)}
	field := func(name string, terms []string) document.Field {
		text := []byte(strings.Join(terms, " "))
		return document.NewTextFieldCustom(name, nil, text, index.IndexField|index.SkipFreqNorm, splitAtSpaces)
	}

	title, rest := doc.terms()
	return document.NewDocument(id).AddField(field(titleField, title)).AddField(field(restField, rest))
}
