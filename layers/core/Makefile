# `sam build` runs this target.
build-CoreLayer:
	python3 build_layer.py "$(ARTIFACTS_DIR)"
