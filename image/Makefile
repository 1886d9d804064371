# Each stage is kept in $(OUT), and made again only when what it reads has changed.
PYTHON ?= python3
OUT := ../build/image
IMAGE := $(OUT)/meterd-nanopi-neo2.img
SUDO := $(if $(filter 0,$(shell id -u)),,sudo --preserve-env=DEBIAN_MIRROR,DEBIAN_SECURITY_MIRROR,http_proxy)
STAGE := $(SUDO) stages/emulated.sh

.PHONY: tools always
.DELETE_ON_ERROR:

$(IMAGE).xz.sha256: $(IMAGE).xz
	cd $(OUT) && sha256sum $(<F) > $(@F)

$(IMAGE).xz: $(IMAGE)
	xz --threads=0 -1 --stdout $< > $@

$(IMAGE): $(OUT)/debian.tar $(OUT)/release.tar ../systemd/meterd.service licences.py \
		$(addprefix stages/,card.sh system.sh device_tree.sh) $(shell find system settings)
	$(STAGE) stages/card.sh $(OUT)/debian.tar $(OUT)/release.tar $@ $(OUT)/packages.tsv

$(OUT)/release.tar: $(OUT)/debian.tar $(OUT)/bundle.txt stages/release.sh
	$(STAGE) stages/release.sh $< "$$(cat $(OUT)/bundle.txt)" $@

# A bundle is named after its content, so this file changes only when meterd does.
$(OUT)/bundle.txt: always | tools
	$(PYTHON) ../scripts/bundle.py --arch aarch64 --python 3.13 > $@.new
	if cmp --silent $@.new $@; then rm $@.new; else mv $@.new $@; fi

$(OUT)/debian.tar: packages.txt stages/debian.sh | tools
	$(STAGE) stages/debian.sh $@

tools:
	mkdir -p $(OUT)
	$(SUDO) stages/tools.sh
