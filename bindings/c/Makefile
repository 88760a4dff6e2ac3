# Builds and installs the C library:  make && make install PREFIX=/opt/sqrtk

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
PROFILE ?= release
FEATURES ?=
CARGO ?= cargo
CBINDGEN ?= cbindgen
CARGO_TARGET_DIR ?= ../../target

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../../Cargo.toml)
# Before 1.0, a minor version may change the interface.
ABI := $(basename $(VERSION))
BUILT := $(CARGO_TARGET_DIR)/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))

ifeq ($(shell uname),Darwin)
SUFFIX := dylib
SHARED := libsqrtk.$(ABI).dylib
NAMING := -Wl,-install_name,@rpath/$(SHARED)
else
SUFFIX := so
SHARED := libsqrtk.so.$(ABI)
NAMING := -Wl,-soname,$(SHARED)
endif

CMAKEDIR := $(DESTDIR)$(LIBDIR)/cmake/sqrtk
FILL_IN := sed $(foreach name,PREFIX LIBDIR INCLUDEDIR VERSION SHARED FEATURES,-e 's|@$(name)@|$($(name))|')

.PHONY: all install uninstall header

all:
	$(CARGO) rustc --locked --lib --profile $(PROFILE) --features "$(FEATURES)" \
		--target-dir "$(CARGO_TARGET_DIR)" -- -C link-arg=$(NAMING)

# Root often has no cargo, so an install under sudo takes what `make` has built.
install: $(if $(SUDO_USER),,all)
	install -d "$(DESTDIR)$(LIBDIR)/pkgconfig" "$(CMAKEDIR)" "$(DESTDIR)$(INCLUDEDIR)"
	install -m 644 "$(BUILT)/libsqrtk_c.a" "$(DESTDIR)$(LIBDIR)/libsqrtk.a"
	install -m 755 "$(BUILT)/libsqrtk_c.$(SUFFIX)" "$(DESTDIR)$(LIBDIR)/$(SHARED)"
	ln -sf $(SHARED) "$(DESTDIR)$(LIBDIR)/libsqrtk.$(SUFFIX)"
	install -m 644 include/sqrtk.h include/sqrtk.f90 include/sqrtk_eigen.hpp \
		$(if $(findstring mpi,$(FEATURES)),include/sqrtk_mpi.h) "$(DESTDIR)$(INCLUDEDIR)"
	$(FILL_IN) sqrtk.pc.in > "$(DESTDIR)$(LIBDIR)/pkgconfig/sqrtk.pc"
	$(FILL_IN) cmake/sqrtkConfig.cmake.in > "$(CMAKEDIR)/sqrtkConfig.cmake"
	$(FILL_IN) cmake/sqrtkConfigVersion.cmake.in > "$(CMAKEDIR)/sqrtkConfigVersion.cmake"

uninstall:
	cd "$(DESTDIR)$(LIBDIR)" && rm -f libsqrtk.a libsqrtk.$(SUFFIX) $(SHARED) pkgconfig/sqrtk.pc
	cd "$(DESTDIR)$(INCLUDEDIR)" && rm -f sqrtk.h sqrtk.f90 sqrtk_eigen.hpp sqrtk_mpi.h
	rm -f "$(CMAKEDIR)/sqrtkConfig.cmake" "$(CMAKEDIR)/sqrtkConfigVersion.cmake"

header:
	$(CBINDGEN) --quiet --output include/sqrtk.h $(CBINDGEN_FLAGS)
