package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// minSecretLength is the least length of a cluster secret or a root token that an operator supplies.
const minSecretLength = 32

// secrets are the secrets that a node holds unencrypted. The state stores only the hash of the root token.
type secrets struct {
	cluster   string
	rootToken string
	// invited is true if the cluster secret came in an invitation.
	invited bool
	// toSave maps a file's name to a secret that the node has generated at this start, or taken from an invitation.
	// A secret that the operator supplied directly is never written to a file.
	toSave map[string]string
}

// gatherSecrets finds a node's secrets in the invitation, the configuration or the data directory. A node that
// founds a cluster generates the secrets that it does not find.
func gatherSecrets(config Config, invitedSecret string, founding, holdsData bool) (secrets, error) {
	var newSecret, newToken string
	if founding {
		newSecret = newID() + newID()
	}
	if founding && !holdsData { // Restored data keeps the root token that it had.
		newToken = rootTokenPrefix + newID() + newID()[:6]
	}

	s := secrets{invited: invitedSecret != "", toSave: map[string]string{}}
	var err error
	s.cluster, err = s.find(config.Dir, secretSource{
		given:     cmp.Or(invitedSecret, config.Secret),
		variable:  "GRAFT_CLUSTER_SECRET",
		file:      secretFile,
		generated: newSecret,
	})
	if err != nil {
		return s, err
	}
	if s.cluster == "" {
		return s, errors.New("the cluster secret is missing: " +
			"set GRAFT_CLUSTER_SECRET, or give --join the string that graft cluster invite prints")
	}

	s.rootToken, err = s.find(config.Dir, secretSource{
		given:     config.RootToken,
		variable:  "GRAFT_ROOT_TOKEN",
		file:      RootTokenFile,
		generated: newToken,
	})
	return s, err
}

// secretSource lists where one secret may come from, in order of preference.
type secretSource struct {
	given     string // by the operator, or ""
	variable  string // the environment variable that supplies given, for error messages
	file      string // in the data directory
	generated string // a new random secret, or "" if this node must not generate one
}

// find returns a secret from the first source that has it, or "". It adds a generated secret to toSave.
func (s secrets) find(dir string, source secretSource) (string, error) {
	given := strings.TrimSpace(source.given)
	if given != "" {
		if len(given) < minSecretLength {
			return "", fmt.Errorf("%s must have %d characters or more", source.variable, minSecretLength)
		}
		return given, nil
	}

	stored, err := os.ReadFile(filepath.Join(dir, source.file))
	if !errors.Is(err, os.ErrNotExist) {
		return strings.TrimSpace(string(stored)), err
	}

	if source.generated != "" {
		s.toSave[source.file] = source.generated
	}
	return source.generated, nil
}

// markAccepted notes that a member has accepted the cluster secret. Only then is an invitation's secret saved,
// so that a wrong invitation never replaces the right secret.
func (s secrets) markAccepted() {
	if s.invited {
		s.toSave[secretFile] = s.cluster
	}
}

// save writes the secrets in toSave to the data directory.
func (s secrets) save(dir string) error {
	var errs []error
	for file, secret := range s.toSave {
		errs = append(errs, writeIfChanged(filepath.Join(dir, file), secret))
	}
	return errors.Join(errs...)
}
