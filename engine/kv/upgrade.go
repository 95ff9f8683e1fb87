package kv

import (
	"go.etcd.io/bbolt"
)

// A file of format 1 has these buckets, and no checksums.
var (
	format1DataBucket = []byte("data")
	format1MetaBucket = []byte("meta")
	format1AppliedKey = []byte("applied")
)

// upgradeFormat1 adds checksums to a file of format 1, and leaves any other file unchanged. It moves the pairs to
// their new bucket in small transactions, so it needs no disk space for a second copy, and can resume after a crash.
func upgradeFormat1(file *bbolt.DB) error {
	for {
		hasOldPairs := false
		err := file.View(func(tx *bbolt.Tx) error {
			hasOldPairs = tx.Bucket(format1DataBucket) != nil
			return nil
		})
		if err != nil || !hasOldPairs {
			return err
		}
		if err := file.Update(upgradeBatch); err != nil {
			return err
		}
	}
}

// upgradeBatch moves up to flushBytes of pairs to the new bucket. If no pair is left, it deletes the old bucket.
func upgradeBatch(tx *bbolt.Tx) error {
	applied, err := upgradeMetadata(tx)
	if err != nil {
		return err
	}

	oldPairs := tx.Bucket(format1DataBucket)
	batch := newLayer()
	cursor := oldPairs.Cursor()
	for key, value := cursor.First(); key != nil && batch.bytes < flushBytes; key, value = cursor.Next() {
		batch.set(string(key), append([]byte{}, value...), false)
	}
	if batch.tree.Len() == 0 {
		return tx.DeleteBucket(format1DataBucket)
	}

	for _, key := range batch.tree.Keys() {
		if err := oldPairs.Delete([]byte(key)); err != nil {
			return err
		}
	}
	return writeLayer(tx, batch, applied)
}

// upgradeMetadata returns the file's applied index. In the first batch of an upgrade, it also replaces the old meta
// bucket with the new buckets.
func upgradeMetadata(tx *bbolt.Tx) (applied uint64, _ error) {
	meta := tx.Bucket(format1MetaBucket)
	if meta == nil {
		return loadSummary(tx).applied, nil
	}
	applied = ParseUint(string(meta.Get(format1AppliedKey)))
	// A release of format 1 refuses a file without the meta bucket, and so never reads a half-upgraded file.
	if err := tx.DeleteBucket(format1MetaBucket); err != nil {
		return 0, err
	}
	return applied, createBuckets(tx)
}
