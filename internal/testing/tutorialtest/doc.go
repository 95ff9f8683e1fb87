// Package tutorialtest runs the steps of docs/tutorial.md against the real graft binary, so that the tutorial cannot
// go stale. It contains only tests, and they need a Unix shell. Start reading at TestTheTutorialWorks.
//
// The test gives the tutorial's code blocks these meanings:
//
//   - An sh block is a step. Each step runs in a new shell, so steps share files but no variables.
//   - An sh block that starts with "# Leave this running" runs in the background until the test ends.
//   - The sh block that starts with "# In the clone" installs graft and copies the files. The test skips that block,
//     and does both itself.
//   - A text block is the output that the step before it must print. "..." matches any text, and the amount of white
//     space does not matter. If the output starts with "graft: ", which marks an error, the step must fail.
//   - A go or js block is an excerpt, and must be in server.go or page/app.js.
package tutorialtest
