"""Made-up answers, laid out as two well-known benchmarks lay out theirs."""

import json
from pathlib import Path

WORDS = {"small": 1, "gpt-3.5": 2, "large": 3}


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def write_alpaca_eval(tasks=6, systems=WORDS):
    for name, words in systems.items():
        rows = [
            {
                "instruction": f"Say {task} things.",
                "output": "word " * (words + task),
                "generator": name,
                "dataset": f"set-{task % 2}",
            }
            | ({"time_per_example": task / 7} if name == "large" else {})
            for task in range(tasks)
        ]
        write(f"results/{name}/model_outputs.json", json.dumps(rows[:: (-1) ** words], indent=2))
        write(f"results/{name}/annotations.json", json.dumps(rows))
    write("results/unfinished/leaderboard.csv", "name,win_rate\nx,1")


def write_mt_bench(tasks=6):
    questions = [
        {
            "question_id": 81 + task,
            "category": "writing",
            "turns": [f"Say {task} things.", "Again."],
        }
        for task in range(tasks)
    ]
    write("question.jsonl", "\n".join(map(json.dumps, questions)))
    for name, words in WORDS.items():
        rows = [
            {
                "question_id": 81 + task,
                "answer_id": f"{name}-{task}",
                "model_id": name,
                "choices": [{"index": 0, "turns": ["word " * (words + task), "so"]}],
                "tstamp": 1686286924.8 + words + task,
            }
            for task in range(tasks)
        ]
        write(f"model_answer/{name}.jsonl", "\n".join(map(json.dumps, rows)))
