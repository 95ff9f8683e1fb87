package kv

import (
	"go.etcd.io/bbolt"
)

// A file of format 1 has these buckets, and no checksums.
var (
	plainDataBucket = []byte("data")
	plainMetaBucket = []byte("meta")
	plainAppliedKey = []byte("applied")
)

// addChecksums converts a file of format 1, and leaves any other as it is. It moves the pairs to their new
// bucket in small transactions, so that it needs no room for a second copy and goes on after a crash.
func addChecksums(file *bbolt.DB) error {
	for {
		plain := false
		err := file.View(func(tx *bbolt.Tx) error {
			plain = tx.Bucket(plainDataBucket) != nil
			return nil
		})
		if err != nil || !plain {
			return err
		}
		if err := file.Update(convertSome); err != nil {
			return err
		}
	}
}

func convertSome(tx *bbolt.Tx) error {
	var applied uint64
	if meta := tx.Bucket(plainMetaBucket); meta == nil {
		applied = loadSummary(tx).applied
	} else {
		// Without this bucket, a release of format 1 refuses the file, and so never reads half of it.
		applied = ParseUint(string(meta.Get(plainAppliedKey)))
		if err := tx.DeleteBucket(plainMetaBucket); err != nil {
			return err
		}
		if err := createBuckets(tx); err != nil {
			return err
		}
	}

	plain := tx.Bucket(plainDataBucket)
	moved := newLayer()
	cursor := plain.Cursor()
	for key, value := cursor.First(); key != nil && moved.bytes < flushBytes; key, value = cursor.Next() {
		moved.set(string(key), append([]byte{}, value...), false)
	}
	if moved.tree.Len() == 0 {
		return tx.DeleteBucket(plainDataBucket)
	}
	for _, key := range moved.tree.Keys() {
		if err := plain.Delete([]byte(key)); err != nil {
			return err
		}
	}
	return save(tx, moved, applied)
}
