"""A hand-written PyTorch agent, trained on the vector environment and scored exactly."""

import gymnasium as gym
import torch
from torch import nn

import replacement_gym as rg

ID, N_ENVS, UPDATES = "MultiMachineSeriesSmall-v0", 256, 600


class QNetwork(nn.Module):
    """From a batch of observations to a value for each joint action."""

    def __init__(self, n_machines: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(n_machines, 128), nn.ReLU(), nn.Linear(128, 2**n_machines)
        )

    def forward(self, levels: torch.Tensor) -> torch.Tensor:
        return self.layers(levels.float() / 2 - 0.5)


if __name__ == "__main__":
    torch.manual_seed(0)
    envs = gym.make_vec(ID, N_ENVS, joint_actions=True, time_limit=None)
    model = rg.get_model(envs)
    network = QNetwork(n_machines=4)
    optimiser = torch.optim.Adam(network.parameters(), lr=0.02)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, UPDATES)

    levels = torch.from_numpy(envs.reset(seed=0)[0])
    for _ in range(UPDATES):
        values = network(levels)
        exploring = torch.rand(N_ENVS) < 0.2
        actions = torch.where(exploring, torch.randint(16, (N_ENVS,)), values.argmax(dim=1))
        following, rewards = map(torch.tensor, envs.step(actions.numpy())[:2])
        with torch.no_grad():
            # Shifting and scaling what it learns from changes no policy's rank.
            targets = (rewards.float() + 12) / 30 + model.discount * network(following).amax(dim=1)
        optimiser.zero_grad()
        nn.functional.mse_loss(values[range(N_ENVS), actions], targets).backward()
        optimiser.step()
        schedule.step()
        levels = following

    print(rg.score(network, envs))
