WITH_ENV := scripts/with-env
PYTEST := $(WITH_ENV) python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile

.PHONY: demo benchmark-graph soak test test-slow test-arm lint clean

demo:  ## Scan a moving scene with the four nodes, and save a picture in out/demo
	@$(WITH_ENV) python -m rpsp_ros.nodes.trials demo --force $(ARGS)

benchmark-graph:
	@$(WITH_ENV) python -m rpsp_ros.nodes.trials benchmark $(ARGS)

soak:
	@$(WITH_ENV) python -m rpsp_ros.nodes.trials soak $(ARGS)

test:
	@$(PYTEST) -m "not slow" $(ARGS)

test-slow:
	@$(PYTEST) -m slow $(ARGS)

test-arm:  ## make test-arm ARGS="CAPTURE..."
	@$(WITH_ENV) python scripts/check_arm.py $(ARGS)

lint:
	@$(WITH_ENV) ruff format --check .
	@$(WITH_ENV) ruff check .
	@$(WITH_ENV) env -u PYTHONPATH lint-imports --no-cache
	@$(WITH_ENV) env -u PYTHONPATH mypy

clean:
	rm -rf .env .venv
