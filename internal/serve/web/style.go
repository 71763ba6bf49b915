package web

import (
	"cmp"
	"slices"
)

// styleSheet takes no turn, so that a page which got through on a busy server is not shown bare.
func (r *request) styleSheet() error {
	style, styleErr := pages.ReadFile("pages/style.css")
	forms, formsErr := pages.ReadFile("pages/forms.css")
	sheet := &page{"text/css; charset=utf-8", slices.Concat(style, forms)}
	if err := cmp.Or(styleErr, formsErr, r.compress(sheet)); err != nil {
		return err
	}
	r.send(sheet.mediaType, sheet.content)
	return nil
}
