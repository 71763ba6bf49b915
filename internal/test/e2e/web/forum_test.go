package web

import (
	"fmt"
	"image"
	"image/color"
	"image/png"
	"strings"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

func picture() string {
	bed := image.NewRGBA(image.Rect(0, 0, 900, 220))
	for y := range 220 {
		for x := range 900 {
			shade := color.RGBA{150, 200, 235, 255}
			if stem := x%90 - 45; y > 170 {
				shade = color.RGBA{110, 78, 52, 255}
			} else if y > 170-x/7 && stem*stem < 12+(170-y)%24*9 {
				shade = color.RGBA{58, 130, 66, 255}
			}
			bed.Set(x, y, shade)
		}
	}
	var out strings.Builder
	_ = png.Encode(&out, bed)
	return out.String()
}

const attack = `<img src=x onerror="document.title='ran'"><script>document.title='ran'</script>`

// garden stores a thread with every kind of line, and one with hostile text. It returns their msgids.
func garden(n *rig.Node) (thread []string, hostile string) {
	post := func(parent int, from, text string, attachments ...string) {
		fields := []string{"From: " + from, "Subj: Beans in a cold frame", fmt.Sprintf("Date: 2026-05-04 %02d:12:00", 9+len(thread))}
		if parent >= 0 {
			fields = append(fields[:1], "Subj: Re: Beans in a cold frame", fields[2], "ReplyTo: "+thread[parent])
		}
		packed := fixture.Envelope(fixture.Message("garden", text, fields...), attachments...)
		receive := n.Command("receive", "--area", "local")
		receive.Env = append(receive.Env, "NNCP_ORIGIN="+fixture.Sender, "NNCP_SENDER=ID", "NNCPCFG="+rig.CheckedAreaFile(n.T, "ID", ""))
		thread = append(thread, strings.TrimSpace(rig.Output(n.T, receive, packed)))
	}
	post(-1, "Zoë Example", "The beans are up, two weeks sooner than in the open bed.\n\n=> bed.png One row, sown a day apart\n\n## What helped\n"+
		"* Soaking the seed overnight\n* Opening the frame at noon\n", "bed.png", picture())
	post(0, "Sam Example", "> Opening the frame at noon\n\nMine opens by itself, from this log:\n\n```\n12:00  inside 24.5 °C  outside 11.0 °C  humidity 81 %  wind 3 m/s  lid open\n```\n"+
		"=> gemini://example.org/frame How it is built\n")
	post(1, "مثال", "هل يصلح هذا في الشتاء أيضًا؟ جرّبتُه في Example 2025.\n\n* البذور\n* الماء\n")
	for i, text := range []string{
		"Yes, down to a few degrees of frost.",
		"> > Does it work in winter too?\n> Yes, down to a few degrees of frost.\n\nWith a mat on the lid, even more.",
		"Which mat?",
		"Reed, as at https://example.org/mats/" + strings.Repeat("long", 30) + ".",
		strings.Repeat("> Reed keeps the frost out.\n", 14) + "\nThank you!",
		"The lid should open sooner:\n\n--- a/lid.conf\n+++ b/lid.conf\n@@ -1,2 +1,2 @@\n unit = celsius\n-open_at = 26\n+open_at = 24",
		"Done.\n" + strings.Repeat("\nIt opened on time.\n", 40),
		"Good.",
		"The first flowers are out.",
	} {
		post(2+i, []string{"Sam Example", "Zoë Example"}[i%2], text+"\n")
	}
	n.Run("", "group", "set", "garden", "--description", "What grows, and what does not")
	return thread, n.Receive(fixture.Message("garden", attack+"\n# "+attack+"\n=> javascript:document.title='ran' Click\n=> jAvAsCrIpT:x\n=> data:text/html,x\n=> //example.org/\n```"+attack+"\n</pre>"+attack+"\n",
		"From: "+attack, "Subj: </title>"+attack, "Date: 2026-05-01 10:00:00"),
		"page.html", attack, "drawing.svg", `<svg xmlns="http://www.w3.org/2000/svg"><script>document.title='ran'</script></svg>`, "fake.png", attack)
}
