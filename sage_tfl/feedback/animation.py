r"""
The animation of a run
"""

from __future__ import annotations

from base64 import b64encode
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy

from ..conversion.messages import brief
from ..errors import InputError
from ..faces import Face, face
from ..simulation.drawing import gif_of
from ..simulation.runs import frozen
from ..simulation.staging import Film


class Animation(Face[Film]):
    r"""
    A moving picture of a run. A notebook plays it, and :meth:`save` writes it to a file.

    Get one from :meth:`~sage_tfl.feedback.simulation.Simulation.animate`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
        sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
        sage: print(K.simulate([1, 0], 8).animate())
        Animation of 160 frames, from t = 0 to 8
    """

    def save(self, filename: str | PathLike[str]) -> None:
        r"""
        Write a GIF file, which any browser plays. No other program is needed.

        A name that ends in ``.sobj`` saves the object itself, for Sage's ``load``.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: name = tmp_filename(ext=".gif")
            sage: K.simulate([1, 0], 8).animate(duration=1).save(name)
            sage: from PIL import Image
            sage: with Image.open(name) as film:
            ....:     film.size, film.n_frames
            ((600, 480), 20)
        """
        is_path = isinstance(filename, (str, PathLike))
        suffix = Path(filename).suffix if is_path else ""
        if suffix == ".sobj":
            super().save(str(filename))
        elif suffix.lower() == ".gif":
            Path(filename).write_bytes(self._gif)
        else:
            raise InputError(f"the file's name is {brief(filename)}: give one that ends in .gif")

    @cached_property
    def _gif(self) -> bytes:
        return gif_of(self._record)

    def _rich_repr_(self, display_manager: Any, **options: Any) -> Any:
        """How Sage shows it, in a notebook or in a viewer."""
        output = display_manager.types.OutputImageGif
        is_wanted = display_manager.preferences.graphics != "disable"
        if is_wanted and output in display_manager.supported_output():
            return output(self._gif)
        return None

    def _repr_html_(self) -> str:
        """How a notebook with a plain Python kernel shows it."""
        source = f"data:image/gif;base64,{b64encode(self._gif).decode()}"
        return f'<img src="{source}" alt="{self._title()}">'

    def _title(self) -> str:
        first, last = self._record.times[[0, -1]]
        return f"Animation of {len(self._record.frames)} frames, from t = {first:.6g} to {last:.6g}"

    def _state(self) -> dict[str, Any]:
        return self._record._asdict()

    @classmethod
    def _restore(cls, **state: Any) -> Animation:
        trace, frames = frozen(state["trace"]), numpy.array(state["frames"])
        # With no bars, the lists do not tell the array's shape.
        shape = len(frames), len(state["bars"][0]), 2, trace.shape[1]
        state |= {"times": frozen(state["times"]), "trace": trace, "frames": frames}
        state |= {"bars": frozen(state["bars"]).reshape(shape)}
        state |= {"target": [frozen(curve) for curve in state["target"]]}
        return face(cls, Film(**state))
