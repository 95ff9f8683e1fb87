package swatch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"image"
	_ "image/jpeg" // registers the format, as the import of image/png does

	"github.com/graft/graft/engine/fault"
)

const (
	maxPhotoBytes = 8 << 20
	maxPixels     = 16_000_000
)

// CheckPhoto refuses all but a whole JPEG or PNG within the limits. It decodes no pixel, since a
// small file can unpack to gigabytes.
func CheckPhoto(photo []byte) error {
	if len(photo) > maxPhotoBytes {
		return fault.New(fault.LimitExceeded, "a photo may have %d MiB", maxPhotoBytes>>20)
	}
	header, format, err := image.DecodeConfig(bytes.NewReader(photo))
	switch pixels := int64(header.Width) * int64(header.Height); {
	case errors.Is(err, image.ErrFormat) || format != "jpeg" && format != "png":
		return fault.New(fault.BadInput, "the photo must be a JPEG or a PNG")
	case err != nil:
		return fault.New(fault.BadInput, "the photo is broken: %v", err)
	case pixels > maxPixels:
		return fault.New(fault.LimitExceeded, "the photo has %d by %d pixels, and may have %d million", header.Width, header.Height, maxPixels/1_000_000)
	case pixels == 0 || format == "png" && !wholePNG(photo) || format == "jpeg" && !wholeJPEG(photo):
		return fault.New(fault.BadInput, "the photo is broken: it is cut short or damaged")
	}
	return nil
}

// wholePNG follows the chunks to the last, and checks the sum of each.
func wholePNG(file []byte) bool {
	const signature, frame = 8, 12 // a chunk's frame is its length, its type and its sum
	for rest := file[signature:]; len(rest) >= frame; {
		size := int64(binary.BigEndian.Uint32(rest)) + frame
		if size > int64(len(rest)) || crc32.ChecksumIEEE(rest[4:size-4]) != binary.BigEndian.Uint32(rest[size-4:]) {
			return false
		}
		if string(rest[4:8]) == "IEND" {
			return true
		}
		rest = rest[size:]
	}
	return false
}

// wholeJPEG looks for the end marker behind the start of the pixels. It skips the segments before
// that, since one may hold a thumbnail with an end of its own.
func wholeJPEG(file []byte) bool {
	const marker, startOfScan, endOfImage = 0xff, 0xda, 0xd9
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
