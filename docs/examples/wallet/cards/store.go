package cards

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"go.etcd.io/bbolt"

	"github.com/graft/graft/internal/base/disk"
)

// bucket has each account's records as one JSON array, under its id.
const bucket = "cards"

// Store is the wallet's bbolt file.
type Store struct {
	path string
	mu   sync.RWMutex // held for writing while Sweep replaces db
	db   *bbolt.DB
}

// Open opens the file, or creates it.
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

// update stores and returns what change makes of an account's records. After an error, nothing has changed.
func (s *Store) update(account string, now time.Time, change func([]record) ([]record, error)) (records []record, err error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	err = s.db.Update(func(tx *bbolt.Tx) error {
		if records, err = get(tx, []byte(account), now); err != nil {
			return err
		}
		if records, err = change(records); err != nil {
			return err
		}
		return put(tx, []byte(account), records)
	})
	return records, err
}

// Sweep copies the cards that are still listed to a new file, which replaces the old one. That
// erases the others: bbolt leaves what is deleted in its free pages.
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
	if err = copyCards(fresh, s.db, now); err == nil {
		err = os.Rename(temporary, s.path)
	}
	if err != nil {
		return errors.Join(err, fresh.Close(), os.Remove(temporary))
	}
	old := s.db
	s.db = fresh
	return errors.Join(disk.SyncDir(filepath.Dir(s.path)), old.Close())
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

// get leaves out the cards that have lapsed, so nothing waits for a sweep.
func get(tx *bbolt.Tx, account []byte, now time.Time) (records []record, err error) {
	if stored := tx.Bucket([]byte(bucket)).Get(account); stored != nil {
		err = json.Unmarshal(stored, &records)
	}
	return slices.DeleteFunc(records, func(r record) bool { return r.lapsed(now) }), err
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
