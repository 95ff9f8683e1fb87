package cards

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"time"

	"go.etcd.io/bbolt"
)

// bucket is the file's only bbolt bucket. A key is an account's id, and its value is a JSON array of records.
const bucket = "cards"

// Store is the wallet's bbolt file.
type Store struct {
	path string
	mu   sync.RWMutex // held for writing while Sweep replaces db
	db   *bbolt.DB
}

// Open opens the store's file, and creates the file if it does not exist.
func Open(path string) (*Store, error) {
	db, err := open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot open %s, which only one wallet can use at a time: %w", path, err)
	}
	return &Store{path: path, db: db}, nil
}

func open(path string) (*bbolt.DB, error) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second})
	if err != nil {
		return nil, err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucketIfNotExists([]byte(bucket))
		return err
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// Close closes the file.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.db.Close()
}

func (s *Store) read(account string, now time.Time) (records []record, err error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	err = s.db.View(func(tx *bbolt.Tx) error {
		records, err = get(tx, []byte(account), now)
		return err
	})
	return records, err
}

// changeFunc is given an account's records, and returns the records to store in their place.
type changeFunc func([]record) ([]record, error)

// update changes an account's records in one transaction, and returns the new records. If it fails, nothing has
// changed.
func (s *Store) update(account string, now time.Time, change changeFunc) ([]record, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var changed []record
	err := s.db.Update(func(tx *bbolt.Tx) error {
		records, err := get(tx, []byte(account), now)
		if err != nil {
			return err
		}
		changed, err = change(records)
		if err != nil {
			return err
		}
		return put(tx, []byte(account), changed)
	})
	return changed, err
}

// Sweep erases from the disk the cards that have been removed or that expired over a month ago. bbolt leaves deleted
// data in its free pages, so Sweep copies the remaining cards to a new file that replaces the old one. Reads and writes
// wait until it is done.
func (s *Store) Sweep(now time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	temporary := s.path + ".new"
	if err := os.Remove(temporary); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	fresh, err := open(temporary)
	if err != nil {
		return err
	}
	discard := func(cause error) error {
		closeErr := fresh.Close()
		return errors.Join(cause, closeErr, os.Remove(temporary))
	}
	if err := copyCards(fresh, s.db, now); err != nil {
		return discard(err)
	}
	if err := os.Rename(temporary, s.path); err != nil {
		return discard(err)
	}

	old := s.db
	s.db = fresh
	syncErr := syncDir(filepath.Dir(s.path))
	return errors.Join(syncErr, old.Close())
}

// syncDir makes a rename in a directory survive a power loss.
func syncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // Windows cannot sync a directory, and journals renames by itself.
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}

func copyCards(to, from *bbolt.DB, now time.Time) error {
	return from.View(func(source *bbolt.Tx) error {
		return to.Update(func(target *bbolt.Tx) error {
			return source.Bucket([]byte(bucket)).ForEach(func(account, _ []byte) error {
				records, err := get(source, account, now)
				if err != nil {
					return err
				}
				return put(target, account, records)
			})
		})
	})
}

// get returns an account's records. It leaves out the cards that are due for removal, so they disappear on time
// even if no sweep has run.
func get(tx *bbolt.Tx, account []byte, now time.Time) ([]record, error) {
	stored := tx.Bucket([]byte(bucket)).Get(account)
	if stored == nil {
		return nil, nil
	}
	var records []record
	if err := json.Unmarshal(stored, &records); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(records, func(r record) bool { return r.dueForRemoval(now) }), nil
}

func put(tx *bbolt.Tx, account []byte, records []record) error {
	if len(records) == 0 {
		return tx.Bucket([]byte(bucket)).Delete(account)
	}
	stored, err := json.Marshal(records)
	if err != nil {
		return err
	}
	return tx.Bucket([]byte(bucket)).Put(account, stored)
}
