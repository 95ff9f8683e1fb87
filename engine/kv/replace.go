package kv

import "io"

// Restore replaces the store's contents and applied index with those of a dump. If the dump is
// damaged, the store stays as it was.
func (db *DB) Restore(r io.Reader) error {
	dump, err := openDump(r)
	if err != nil {
		return err
	}
	defer dump.zr.Close()
	return db.replace(func() error { return build(spare(db.path), dump.applied, dump.each) })
}

// Clear empties the store, and sets its applied index to 0.
func (db *DB) Clear() error {
	return db.replace(func() error { return build(spare(db.path), 0, nil) })
}

// Compact rewrites the file without its free pages. Writers wait for it; readers go on.
func (db *DB) Compact() error {
	return db.replace(func() error {
		view, err := db.Begin()
		if err != nil {
			return err
		}
		defer view.Close()
		return build(spare(db.path), view.applied, func(put func(string, []byte) error) (err error) {
			defer CatchDamage(&err)
			view.file.checkAll()
			for key, value := range view.Scan("", "") {
				if err := put(key, value); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

func (db *DB) replace(buildSpare func() error) error {
	db.flushMu.Lock()
	defer db.flushMu.Unlock()
	db.writeMu.Lock()
	defer db.writeMu.Unlock()
	if db.failure != nil {
		return db.failure
	}
	if err := buildSpare(); err != nil {
		return err
	}
	return db.adopt()
}
