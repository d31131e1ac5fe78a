"""TGM's TGN and TPNet, with the settings of its examples, within a budget of processor time."""

import math
import time
from abc import abstractmethod
from copy import deepcopy

import numpy as np
import torch
from tgm.constants import PADDED_NODE_ID
from tgm.nn import LinkPredictor, RandomProjectionModule, TGNMemory, TPNet
from tgm.nn.encoder.tgn import GraphAttentionEmbedding, IdentityMessage, LastAggregator
from torch import Tensor
from torch.nn.functional import softplus

from benchmarks.peers.task import TOP, Task, Tool

#: For training, in seconds of the processor.
BUDGET = 500
_BATCH, _RATE = 200, 1e-4
_BATCHES_TO_VALIDATE, _BATCHES_TO_TIME = 10, 4


class _RecentNeighbours:
    """Each player's latest partners, either way round, and the times. The latest is last."""

    def __init__(self, players: int, most: int) -> None:
        self.partners = torch.full((players, most), PADDED_NODE_ID)
        self.times = torch.zeros((players, most), dtype=torch.long)

    def add(self, sources: Tensor, targets: Tensor, times: Tensor) -> None:
        partners, seconds = self.partners.numpy(), self.times.numpy()
        for x, y, when in zip(sources.tolist(), targets.tolist(), times.tolist(), strict=True):
            for player, partner in ((x, y), (y, x)):
                partners[player, :-1], seconds[player, :-1] = (
                    partners[player, 1:],
                    seconds[player, 1:],
                )
                partners[player, -1], seconds[player, -1] = partner, when


class _Neural(Tool):
    """Each event is told from one with a random target, in batches that follow the time."""

    neighbours: int
    most_epochs: int
    pairs_at_once: int

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        torch.manual_seed(0)
        columns = torch.tensor(task.events[["source", "target", "time"]].to_numpy().T)
        self._batches = columns.split(_BATCH, dim=1)
        self.model = self.build()
        self._optimiser = torch.optim.Adam(self.model.parameters(), _RATE)

    @abstractmethod
    def build(self) -> torch.nn.ModuleDict: ...

    @abstractmethod
    def logits(self, sources: Tensor, targets: Tensor, times: Tensor) -> Tensor: ...

    def forget(self) -> None:
        self.recent = _RecentNeighbours(self.task.players, self.neighbours)

    def take_in(self, sources: Tensor, targets: Tensor, times: Tensor) -> None:
        self.recent.add(sources, targets, times)

    def train(self) -> str:
        """The best epoch is kept. A budget that covers none is spent on the latest events."""
        started, last = time.process_time(), len(self._batches) - _BATCHES_TO_VALIDATE
        self._epoch(range(_BATCHES_TO_TIME), stop=_BATCHES_TO_TIME)
        affordable = int(BUDGET / (time.process_time() - started) * _BATCHES_TO_TIME)
        trained = range(max(last - affordable, 0), last)
        losses, best = [], None
        while len(losses) < self.most_epochs and time.process_time() - started < BUDGET * 0.75:
            losses.append(self._epoch(trained, len(self._batches)))
            if losses[-1] == min(losses):
                best = deepcopy(self.model.state_dict())
        # With the memory of that epoch: replaying the events under its weights ranks far worse.
        self.model.load_state_dict(best)
        self.model.eval()
        return (
            f"{len(losses)} epochs of {len(trained)} of the {last} batches; the validation loss "
            f"was least, {min(losses):.3f}, after epoch {np.argmin(losses) + 1}"
        )

    def _epoch(self, trained: range, stop: int) -> float:
        """Takes in the batches before `stop`. Returns the loss of those after the trained ones."""
        self.model.train()
        self.forget()
        losses = []
        for number, (sources, targets, times) in enumerate(self._batches[:stop]):
            self.model.train(number < trained.stop)
            with torch.set_grad_enabled(number in trained):
                if number >= trained.start:
                    others = torch.randint(self.task.players, targets.shape)
                    asked = sources.repeat(2), torch.cat([targets, others]), times.repeat(2)
                    true, false = self.logits(*asked).chunk(2)
                    loss = softplus(-true).mean() + softplus(false).mean()
                    losses += [loss.item()] * (number >= trained.stop)
                self.take_in(sources, targets, times)
                if number in trained:
                    self._optimiser.zero_grad()
                    loss.backward()
                    self._optimiser.step()
        return float(np.mean(losses)) if losses else math.nan

    @torch.no_grad()
    def score(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        pairs = torch.tensor(np.array([sources, targets, np.full(len(sources), self.task.now)]))
        return torch.cat([self.logits(*own) for own in pairs.split(self.pairs_at_once, 1)]).numpy()

    def _list_for(self, count: int) -> float:
        everyone = np.arange(self.task.players)
        sources = everyone[:count]
        scores = self.score(np.repeat(sources, len(everyone)), np.tile(everyone, len(sources)))
        np.argpartition(-scores.reshape(len(sources), -1), TOP)
        return len(sources) / len(everyone)


class Tgn(_Neural):
    neighbours, most_epochs, pairs_at_once = 10, 30, 200_000

    def build(self) -> torch.nn.ModuleDict:
        # These events carry no features, so each has one that is 0.
        message = IdentityMessage(raw_msg_dim=1, memory_dim=100, time_dim=100)
        memory = TGNMemory(self.task.players, 1, 100, 100, message, LastAggregator())
        # Two changes in its favour. Trained frequencies make it erratic on times in seconds, and
        # its steps are too small to gain from a second thread.
        memory.time_enc.requires_grad_(False)
        torch.set_num_threads(1)
        encoder = GraphAttentionEmbedding(100, 100, 1, memory.time_enc)
        decoder = LinkPredictor(node_dim=100, hidden_dim=100)
        return torch.nn.ModuleDict({"memory": memory, "encoder": encoder, "decoder": decoder})

    def logits(self, sources: Tensor, targets: Tensor, times: Tensor) -> Tensor:
        asked = torch.cat([sources, targets]).unique()
        rows, columns = (self.recent.partners[asked] != PADDED_NODE_ID).nonzero().T
        partners, seconds = (
            own[asked[rows], columns] for own in (self.recent.partners, self.recent.times)
        )
        nodes = torch.cat([asked, partners]).unique()
        edges = torch.searchsorted(nodes, torch.stack([partners, asked[rows]]))
        states, last_updates = self.model.memory(nodes)
        features = torch.zeros(len(seconds), 1)
        embeddings = self.model.encoder(states, last_updates, edges, seconds, features)
        ends = (
            embeddings[torch.searchsorted(nodes, own.contiguous())] for own in (sources, targets)
        )
        return self.model.decoder(*ends)

    def forget(self) -> None:
        super().forget()
        self.model.memory.reset_state()

    def take_in(self, sources: Tensor, targets: Tensor, times: Tensor) -> None:
        super().take_in(sources, targets, times)
        self.model.memory.update_state(sources, targets, times, torch.zeros(len(times), 1))
        self.model.memory.detach()

    def make_lists(self) -> float:
        return self._list_for(self.task.players)


class TpNet(_Neural):
    neighbours, most_epochs, pairs_at_once = 32, 100, 100
    # It encodes each pair anew, so all lists would take hours.
    _PAIRS_LISTED = 10_000

    def build(self) -> torch.nn.ModuleDict:
        task = self.task
        # Random projections, as in the paper. The exact matrices are many times slower.
        self._walks = RandomProjectionModule(
            task.players, 2, 1e-6, 0.0, use_matrix=False, num_edges=len(task.events), dim_factor=10
        )
        # As in the paper, players without features get zeros.
        self._node_features = torch.zeros(task.players, 1)
        encoder = TPNet(1, 1, 100, 172, self.neighbours, random_projections=self._walks)
        return torch.nn.ModuleDict(
            {"encoder": encoder, "decoder": LinkPredictor(172, hidden_dim=172)}
        )

    def logits(self, sources: Tensor, targets: Tensor, times: Tensor) -> Tensor:
        ends = torch.cat([sources, targets])
        partners, seconds = self.recent.partners[ends], self.recent.times[ends]
        about_partners = partners, seconds, torch.zeros(*partners.shape, 1)
        encoded = self.model.encoder(self._node_features, ends.view(2, -1), times, *about_partners)
        return self.model.decoder(*encoded)

    def forget(self) -> None:
        super().forget()
        self._walks.reset_random_projections()

    def take_in(self, sources: Tensor, targets: Tensor, times: Tensor) -> None:
        super().take_in(sources, targets, times)
        self._walks.update(sources, targets, times.float())

    def make_lists(self) -> float:
        return self._list_for(self._PAIRS_LISTED // self.task.players)
