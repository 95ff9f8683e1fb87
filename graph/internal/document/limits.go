package document

const (
	// maxTextBytes and maxTokens leave room for 1,000 mutations written inline.
	maxTextBytes = 4 << 20
	maxTokens    = 100_000
	// maxNameBytes bounds the search for similar names that an unknown name sets off.
	maxNameBytes = 1024
	// maxDepth counts fields inside fields. The usual introspection query needs 15.
	maxDepth = 20
	// maxEffort bounds the steps of validation; see effort.
	maxEffort = 1_000_000
	// maxProblems is how many validation errors are reported, and maxProblemBytes the length of each.
	maxProblems     = 20
	maxProblemBytes = 1000

	maxCost = 1_000_000
	// maxPageSize is the largest first that resolvers accept.
	maxPageSize = 10_000
	// assumedListSize stands for the length of a list that has no first.
	assumedListSize = 10

	// cacheBytes bounds the parsed documents that are kept, at an estimated bytesPerToken.
	cacheBytes    = 64 << 20
	bytesPerToken = 256
)
