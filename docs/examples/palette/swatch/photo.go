package swatch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"image"
	_ "image/jpeg" // registers the JPEG decoder; swatch.go imports image/png

	"github.com/graft/graft/engine/fault"
)

const (
	maxPhotoBytes = 8 << 20
	maxPixels     = 16_000_000
)

// CheckPhoto returns an error unless photo is a complete JPEG or PNG within the size limits. It does not decode the
// pixels, because a small file can decompress to gigabytes.
func CheckPhoto(photo []byte) error {
	if len(photo) > maxPhotoBytes {
		return fault.New(fault.LimitExceeded, "a photo may have %d MiB", maxPhotoBytes>>20)
	}
	header, format, err := image.DecodeConfig(bytes.NewReader(photo))
	supported := format == "jpeg" || format == "png"
	pixels := int64(header.Width) * int64(header.Height)
	switch {
	case errors.Is(err, image.ErrFormat) || !supported:
		return fault.New(fault.BadInput, "the photo must be a JPEG or a PNG")
	case err != nil:
		return fault.New(fault.BadInput, "the photo is broken: %v", err)
	case pixels > maxPixels:
		return fault.New(fault.LimitExceeded, "the photo has %d by %d pixels, and may have %d million",
			header.Width, header.Height, maxPixels/1_000_000)
	case pixels == 0 || !isComplete(photo, format):
		return fault.New(fault.BadInput, "the photo is broken: it is cut short or damaged")
	}
	return nil
}

func isComplete(photo []byte, format string) bool {
	if format == "png" {
		return isCompletePNG(photo)
	}
	return isCompleteJPEG(photo)
}

// isCompletePNG reports whether every chunk has the right checksum, up to and including the final chunk, IEND.
// A chunk is the length of its data (4 bytes), its type (4 bytes), the data, and a checksum (4 bytes).
func isCompletePNG(file []byte) bool {
	const (
		signatureBytes = 8
		chunkOverhead  = 12
	)
	rest := file[signatureBytes:]
	for len(rest) >= chunkOverhead {
		size := int64(binary.BigEndian.Uint32(rest)) + chunkOverhead
		if size > int64(len(rest)) {
			return false
		}
		typeAndData := rest[4 : size-4]
		checksum := binary.BigEndian.Uint32(rest[size-4:])
		if crc32.ChecksumIEEE(typeAndData) != checksum {
			return false
		}
		if string(typeAndData[:4]) == "IEND" {
			return true
		}
		rest = rest[size:]
	}
	return false
}

// isCompleteJPEG reports whether an end-of-image marker follows the start of the pixel data. It skips the segments
// before the pixel data, because a segment may hold a thumbnail that has its own end marker.
func isCompleteJPEG(file []byte) bool {
	const (
		marker      = 0xff
		startOfScan = 0xda
		endOfImage  = 0xd9
	)
	// The file and each segment start with a marker of 2 bytes. The next 2 bytes hold the segment's length.
	for at := 2; at+4 <= len(file); {
		switch {
		case file[at] != marker || file[at+1] == marker:
			at++ // padding
		case file[at+1] == startOfScan:
			return bytes.Contains(file[at:], []byte{marker, endOfImage})
		default:
			at += 2 + int(binary.BigEndian.Uint16(file[at+2:]))
		}
	}
	return false
}
