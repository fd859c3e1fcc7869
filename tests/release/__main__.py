"""Accept additions to the interface, and write docs/api.md again."""

import sys

from tests.release import promises, reference

reference.PAGE.write_text(reference.render(), encoding="utf-8")
facts = promises.current()
stored, found = promises.lines(promises.read()), promises.lines(facts)
if broken := sorted(stored - found):
    sys.exit("\n".join(["These promises are broken, so nothing was accepted:", *broken]))
promises.write(facts)
print("\n".join(sorted(found - stored)) or "The interface has nothing new.")
