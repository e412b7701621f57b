"""Trains briefly with Stable-Baselines3's PPO, then ranks it against the paper's agents and the optimum."""

import time

from install import install, run

install("train")
folder = time.strftime("runs/demo-%Y%m%d-%H%M%S")
run("voi-train", "--steps", "100000", "--eval-every", "25000", "--eval-episodes", "100", "--out", folder)
print(flush=True)
agents = f"your-ppo={folder},voi,cost-greedy,confidence-greedy,random,bcs,voi-per-watt,optimum"
outputs = ["--json", f"{folder}/leaderboard.json", "--html", f"{folder}/leaderboard.html"]
run("voi-gym", "leaderboard", "--agents", agents, *outputs)
print(f"\nThe report is {folder}/leaderboard.html, and the learning curve {folder}/curve.png.")
