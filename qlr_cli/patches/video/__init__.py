"""Fill the holes of a clip, from the frames that show their ground.

`sites` finds the holes, and `filling` runs the steps: `tracking` follows the scene, `offers` checks
and blends what other frames show, `unseen` fills what none shows, `refining` mends what they show
badly, and `texturing` gives the unseen ground its fine detail.

A picture here is (rows, columns, bands), float32 in 0..255, and a clip has its frames first.
Places and shifts are (down, across), in pixels.
"""

SURROUND = 96  # pixels around a hole, in which the scene is followed and its ground looked for
