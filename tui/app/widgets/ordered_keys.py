"""An app in which a burst of keys does what the same keys would do slowly."""

import asyncio
import contextlib
import time
from collections import deque

from textual import events
from textual.app import App
from textual.message import Message
from textual.widget import Widget
from textual.widgets import Input, TextArea


class OrderedKeys(App[None]):
    """Holds each key until the one before it has had its effect.

    Textual sends a key to whatever has the focus when it arrives, and moves the focus some messages later. So
    the keys of a burst, from quick fingers or a slow link, would all go where the first one went.
    """

    TIMEOUT_SECONDS = 2.0  # the longest that a key waits for any one thing
    MOST_MOVES = 4  # of the focus by one key

    class Echo(Message):
        """Bubbles up behind a key, and so arrives once the key has been handled."""

        def __init__(self) -> None:
            super().__init__()
            self.arrived = asyncio.Event()

    def __init__(self) -> None:
        super().__init__()
        self._held: deque[events.Event] = deque()
        self._settling: asyncio.Task[None] | None = None

    async def on_event(self, event: events.Event) -> None:
        if not isinstance(event, events.Key | events.Paste) or event.is_forwarded:
            await super().on_event(event)
            return
        self._held.append(event)
        if self._settling is None:
            await self._release_key()

    def on_ordered_keys_echo(self, echo: Echo) -> None:
        echo.arrived.set()

    async def _release_key(self) -> None:
        self._settling = None
        if self._held:
            key, place = self._held.popleft(), (self.screen, self.focused)
            typed = isinstance(self.focused, Input | TextArea) and getattr(key, "is_printable", False)
            await super().on_event(key)
            self._settling = asyncio.create_task(self._settle(place, typed=typed))

    async def _settle(self, place: object, *, typed: bool) -> None:
        # One echo follows the key, one what its action posted, and one the focus that this asked for.
        for _ in range(self.MOST_MOVES):
            for _ in range(1 if typed else 3):
                await self._echo()
            if not self.screen_stack or place == (self.screen, self.focused):
                break
            place, drawn = (self.screen, self.focused), asyncio.Event()
            if self.call_after_refresh(drawn.set):
                await self._wait(drawn, self.screen)
        self.call_later(self._release_key)

    async def _echo(self) -> None:
        if self.screen_stack:
            widget, echo = self.focused or self.screen, self.Echo()
            if widget.post_message(echo):
                await self._wait(echo.arrived, widget)

    async def _wait(self, done: asyncio.Event, widget: Widget) -> None:
        """A widget that is removed meanwhile never answers."""
        deadline = time.monotonic() + self.TIMEOUT_SECONDS
        while not done.is_set() and widget.is_attached and time.monotonic() < deadline:
            with contextlib.suppress(asyncio.TimeoutError):
                await asyncio.wait_for(done.wait(), 0.05)
