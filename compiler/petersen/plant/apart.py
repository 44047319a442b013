"""Stepping a plant's halves apart, so that the biology need not start afresh at each switch of a membrane.

The leader goes on until its trail is full, and then the follower catches up. Whatever is out of the ordinary is left
to a run of the whole plant, which explains it best.
"""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from petersen.arrays import Floats
from petersen.plant.halves import Divider, Halves
from petersen.plant.simulation import Course, Fired, Integration, Progress, Sampling
from petersen.plant.structure import Structure
from petersen.solvers.trail import is_full


class _TogetherError(Exception):
    pass


def integrate(structure: Structure, path: Integration) -> Course:
    """`path.run()`, by a shorter way if the plant has one."""
    if structure.accessories and path.kind != "dual" and not path.averaged and structure.once(Divider).pays:
        with contextlib.suppress(_TogetherError):
            return _run_apart(structure, path, structure.once(Divider).halves(path.integrands))
    return path.run()


def _run_apart(structure: Structure, path: Integration, halves: Halves) -> Course:
    follower, leader = _Follower(path, halves), halves.leader
    leading = replace(
        path,
        structure=leader,
        start=path.start[leader.places],
        # A biology at rest would reach the end in one piece, which could be neither ended early nor kept in part.
        tolerances=path.tolerances._replace(max_step=min(path.tolerances.max_step, halves.period)),
        integrands=halves.led_terms,
        sampling=_sampling(path, halves.led),
        progress=None,
        enough=None,
        companion=follower,
    )
    led = _ordinary(leading.run())
    done, states = follower.outputs, (leader.places, halves.follower.places)
    integrands, last = (halves.led, halves.followed), follower.leader_there if led.interrupted else led.last
    fired = [_fired(structure, *each, follower.t) for each in zip(led.fired_by_member, follower.fired, strict=True)]
    negative = None
    if led.negative and led.negative[0] < done:
        negative = led.negative[0], leader.places[led.negative[1]]
    return led._replace(
        times=led.times[:done],
        states=_merged(states, led.states[:done], follower.states[:done]),
        integrals=_merged(integrands, led.integrals[:done], follower.sums[:done, 0]),
        jumps=_merged(integrands, led.jumps[:done], follower.sums[:done, 1]),
        end=follower.t,
        last=_merged(states, last[None], follower.y[None])[0],
        peaks=_merged(states, led.peaks[None], follower.peaks[None])[0],
        steps=led.steps + follower.steps,
        fired=fired[0],
        fired_by_member=fired,
        samples=led.samples if led.interrupted else _samples(path, halves, led.samples, follower.samples),
        negative=negative,
    )


class _Follower:
    """It has reached the time `t`."""

    def __init__(self, path: Integration, halves: Halves) -> None:
        self._path, self._halves, self._trail = path, halves, halves.lead.trail(path.kind)
        self._sampling = _sampling(path, halves.followed)

    def set_out(self) -> None:
        path, halves, lanes = self._path, self._halves, self._path.start.shape[1:]
        self._trail.rows = self.outputs = self.steps = self._taken = 0
        self.t, self.y = path.begin, path.start[halves.follower.places]
        self.leader_there, self.peaks = path.start[halves.leader.places], abs(self.y)
        self.states = np.empty((len(path.times), *self.y.shape))
        self._sums = np.zeros((2, len(halves.followed), *lanes))  # the integrals and the jumps
        self.sums = np.empty((len(path.times), *self._sums.shape))
        self.samples = np.empty((self._sampling.wanted, self._sampling.width))
        self.fired = [defaultdict[str, list[float]](list) for _ in range(path.members)]

    def keep_up(self, t: float, y: Floats, outputs: int, is_last: bool) -> bool:
        if not (is_last or is_full(self._trail)):
            return False
        path, rows = self._path, slice(self.outputs, outputs)
        following = replace(
            path,
            structure=self._halves.follower,
            start=self.y,
            begin=self.t,
            times=np.append(np.minimum(path.times[rows], t), t),
            integrands=self._halves.followed_terms,
            sampling=self._sampling._replace(taken=self._taken),
            progress=self._progress(t),
            enough=None,
            catch_interrupt=False,
        )
        piece = _ordinary(following.run())
        if piece.negative:
            raise _TogetherError
        sums = self._sums + np.stack([piece.integrals, piece.jumps], axis=1)
        self.states[rows], self.sums[rows], self._sums = piece.states[:-1], sums[:-1], sums[-1]
        if self._sampling.width:
            self.samples[self._taken : len(piece.samples)] = piece.samples[self._taken :]
        for so_far, new in zip(self.fired, piece.fired_by_member, strict=True):
            for name, times in new.items():
                so_far[name] += times
        self.t, self.y, self.leader_there, self.outputs = t, piece.last, y.copy(), outputs
        self.peaks, self.steps = np.maximum(self.peaks, piece.peaks), self.steps + piece.steps
        self._trail.rows, self._taken = 0, len(piece.samples)
        return path.enough is not None and all(map(path.enough, self.fired))

    def _progress(self, end: float) -> Progress | None:
        """For the piece up to `end`."""
        path, progress = self._path, self._path.progress
        before, length, whole = self.t - path.begin, end - self.t, (path.times.item(-1) - path.begin) or 1.0
        return None if progress is None else lambda share: progress((before + share * length) / whole)


def _ordinary(course: Course) -> Course:
    if course.problem or course.controls is not None:
        raise _TogetherError
    return course


def _fired(structure: Structure, led: Fired, followed: Fired, end: float) -> Fired:
    """In the plant's order. In an interrupted run the leader has gone beyond the `end`."""
    found = {**followed, **{name: [t for t in times if t <= end] for name, times in led.items()}}
    return {event.name: found.get(event.name, []) for event in structure.events if event.name}


def _sampled(path: Integration, places: Sequence[int]) -> list[int]:
    """Where in a sample the integrands at these places stand, if they are in it."""
    first = len(path.integrands) - (path.sampling or Sampling()).width
    return [place - first for place in places if place >= first]


def _sampling(path: Integration, places: Sequence[int]) -> Sampling:
    """For the integrands at these places."""
    sampling, width = path.sampling or Sampling(), len(_sampled(path, places))
    return sampling._replace(width=width, wanted=sampling.wanted if width or sampling.weight else 0)


def _samples(path: Integration, halves: Halves, led: Floats, followed: Floats) -> Floats:
    places = _sampled(path, halves.led), _sampled(path, halves.followed)
    if all(places):
        return _merged(places, led, followed)
    return followed if places[1] else led


def _merged(places: Sequence[Sequence[int]], led: Floats, followed: Floats) -> Floats:
    """Along the second axis."""
    whole = np.empty((len(led), led.shape[1] + followed.shape[1], *led.shape[2:]))
    whole[:, places[0]], whole[:, places[1]] = led, followed
    return whole
