// Package account keeps the node's accounts, each in a file of its own, and checks logins.
package account

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/crypto/bcrypt"

	"echonntp/convert"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/disk"
	"echonntp/internal/sys/fault"
)

const (
	fileName     = ".account"
	maxPassword  = 72 // bcrypt's
	maxFullName  = 200
	editPatience = 30 * time.Second
)

var validName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,31}$`)

// Account is one person's login.
type Account struct {
	Name     string `json:"-"`
	FullName string `json:"full_name,omitempty"`
	Address  string `json:"address,omitempty"`
	Owner    bool   `json:"owner,omitempty"`
	ReadOnly bool   `json:"read_only,omitempty"`
	// Hash is empty until an invited account has chosen its password.
	Hash       string     `json:"password_hash"`
	Invitation Invitation `json:"invitation,omitzero"`
	// GetsWelcome says that the account's first mail is a note with its settings.
	GetsWelcome bool `json:"welcome,omitempty"`
}

// HasPassword reports whether the account can log in.
func (a Account) HasPassword() bool { return a.Hash != "" }

// PostsAs returns the name on the account's posts.
func (a Account) PostsAs() string { return cmp.Or(a.FullName, a.Name) }

// IsCalled reports whether a name or a mail address is this account's.
func (a Account) IsCalled(name, address string) bool {
	name = strings.Join(strings.Fields(name), " ")
	return strings.EqualFold(name, a.Name) || strings.EqualFold(name, a.PostsAs()) || address != "" && strings.EqualFold(address, a.Address)
}

// SetPassword replaces the password, and ends any invitation.
func (a *Account) SetPassword(password string) error {
	if password == "" || len(password) > maxPassword || password != mailtext.OneLine(password) {
		return fault.Input.Errorf("a password must be one line of UTF-8, of 1 to %d bytes", maxPassword)
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	a.Hash, a.Invitation = string(hash), Invitation{}
	return err
}

// Registry is the accounts of a root. It reads them afresh each time, so that
// changes need no restart.
type Registry struct {
	Disk disk.Disk
	Dir  string
}

// IsValidName reports whether name can be an account's.
func IsValidName(name string) bool { return validName.MatchString(name) }

func (r Registry) path(name string) string { return filepath.Join(r.Dir, name, fileName) }

// Get returns an account. For an unknown name the error is of the kind fault.Input.
func (r Registry) Get(name string) (Account, error) {
	raw, err := []byte(nil), fs.ErrNotExist
	if IsValidName(name) {
		raw, err = os.ReadFile(r.path(name))
	}
	if errors.Is(err, fs.ErrNotExist) {
		return Account{}, fault.Input.Errorf(`there is no account %.40q; "echonntp user list" shows them`, name)
	} else if err != nil {
		return Account{}, err
	}
	account := Account{Name: name}
	if err := json.Unmarshal(raw, &account); err != nil {
		return Account{}, fmt.Errorf("%s is damaged; remove it and add the account again, which keeps its mail: %w", r.path(name), err)
	}
	heir, err := Handover{r}.Heir()
	if err != nil {
		return Account{}, err
	}
	if heir != "" {
		account.Owner = name == heir
	}
	account.Owner = account.Owner && !account.ReadOnly // format 1 allowed both
	return account, nil
}

// Has reports whether an account exists, even if its file is damaged or cannot be read now.
func (r Registry) Has(name string) bool {
	_, err := os.Lstat(filepath.Join(r.Dir, name))
	return !errors.Is(err, fs.ErrNotExist)
}

// List returns the accounts by name. With an error it still returns the accounts that it could read.
func (r Registry) List() (accounts []Account, err error) {
	entries, err := os.ReadDir(r.Dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, entry := range entries {
		if account, readErr := r.Get(entry.Name()); readErr == nil {
			accounts = append(accounts, account)
		} else if !fault.IsInput(readErr) && entry.IsDir() {
			err = readErr
		}
	}
	return accounts, err
}

// Add makes an account. Where there is no owner, it becomes the owner unless it is read-only.
func (r Registry) Add(account Account) (Account, error) {
	if !IsValidName(account.Name) {
		return Account{}, fault.Input.Errorf("%.40q cannot be an account's name; use up to 32 of a-z, 0-9, dot, dash and underscore, starting with a letter or digit", account.Name)
	}
	err := r.edit(func(others []Account) error {
		if disk.Exists(r.path(account.Name)) {
			return fault.Input.Errorf(`the account %s exists; "echonntp user passwd %[1]s" gives it a new password`, account.Name)
		}
		account.Owner = !account.ReadOnly && !slices.ContainsFunc(others, func(a Account) bool { return a.Owner })
		return r.save(account, others)
	})
	return account, err
}

// Change changes an account.
func (r Registry) Change(name string, change func(*Account) error) error {
	return r.edit(func(all []Account) error {
		account, err := r.Get(name)
		if err == nil {
			err = change(&account)
		}
		if err != nil {
			return err
		}
		return r.save(account, all)
	})
}

func (r Registry) edit(change func([]Account) error) error {
	if err := r.Disk.MakeDir(r.Dir, disk.Private); err != nil {
		return err
	}
	unlock, err := disk.LockDir(r.Dir, editPatience)
	if err != nil {
		return err
	}
	defer unlock()
	all, err := r.List()
	if err != nil {
		return err
	}
	return change(all)
}

func (r Registry) save(account Account, all []Account) error {
	account.FullName = strings.Join(strings.Fields(mailtext.OneLine(account.FullName)), " ")
	if len(account.FullName) > maxFullName || strings.ContainsAny(account.FullName, "[]") {
		return fault.Input.Errorf("a full name must be at most %d bytes, without square brackets", maxFullName)
	}
	if err := account.CheckMayOwn(); account.Owner && err != nil {
		return err
	}
	for _, other := range all {
		if other.Name != account.Name && (other.IsCalled(account.Name, account.Address) || other.IsCalled(account.PostsAs(), "")) {
			return fault.Input.Errorf("the account %s has that name or address already; choose another", other.Name)
		}
	}
	return r.write(account)
}

func (r Registry) write(account Account) error {
	raw, err := json.MarshalIndent(account, "", "  ")
	if err != nil {
		return err
	}
	return r.Disk.WriteFile(r.path(account.Name), append(raw, '\n'), disk.Private)
}

// NameFor returns the account's name that a login stands for: itself in lower case, or that of the account with this address.
// Mail programs offer the mail address as the user name, so a member address counts too.
func (r Registry) NameFor(login string) string {
	if name, isMember := convert.MemberOf(login); isMember {
		login = name
	}
	if strings.Contains(login, "@") {
		accounts, _ := r.List() // a damaged account cannot log in
		if at := slices.IndexFunc(accounts, func(a Account) bool { return strings.EqualFold(a.Address, login) }); at >= 0 {
			return accounts[at].Name
		}
	}
	return strings.ToLower(login[:min(len(login), 64)])
}
