package column

// toPlanes subtracts base from each value, and encodes the lowest width bytes of the results as byte planes: first the
// lowest byte of every value, then the second byte of every value, and so on. Planes compress better than whole values.
func toPlanes[T int64 | uint16](values []T, base T, width int) []byte {
	planes := make([]byte, width*len(values))
	for plane := range width {
		for i, value := range values {
			planes[plane*len(values)+i] = byte(uint64(value-base) >> (8 * plane))
		}
	}
	return planes
}

// fromPlanes is the inverse of toPlanes. It fills values, which must have the original length, and returns that slice.
func fromPlanes[T int64 | uint16](values []T, base T, planes []byte) []T {
	if len(planes) == 0 { // the width was 0, because every value equals base
		planes = make([]byte, len(values))
	}
	for i, b := range planes[:len(values)] {
		values[i] = base + T(b)
	}

	weight := T(1)
	for len(planes) > len(values) {
		planes = planes[len(values):]
		weight <<= 8
		for i, b := range planes[:len(values)] {
			values[i] += T(b) * weight
		}
	}
	return values
}
