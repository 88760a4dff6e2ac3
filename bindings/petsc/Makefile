# Builds the PETSc plug-in, libsqrtk_petsc.so, which holds its own copy of the library.
# It is for the PETSc that PETSC_DIR and PETSC_ARCH name, or else the one that pkg-config finds.

PROFILE ?= release
MPICC ?= mpicc
CFLAGS ?= -O2
# Apart from CFLAGS, because cargo builds the library again whenever those change.
WARNINGS ?= -Wall -Wextra
CARGO_TARGET_DIR ?= ../../target

PETSC := $(firstword $(wildcard $(PETSC_DIR:%=%/$(PETSC_ARCH)/lib/pkgconfig/PETSc.pc)) PETSc)
ARCHIVE := $(CARGO_TARGET_DIR)/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))/libsqrtk_c.a

# Always made: cargo alone knows whether the library has changed.
.PHONY: libsqrtk_petsc.so
libsqrtk_petsc.so:
	@pkg-config --exists $(PETSC) || \
		{ echo "PETSc was not found; install it, or set PETSC_DIR and PETSC_ARCH" >&2; exit 1; }
	MPICC="$(MPICC)" $(MAKE) -C ../c all FEATURES=mpi PROFILE=$(PROFILE)
	$(MPICC) $(CFLAGS) $(WARNINGS) -shared -fPIC -I../c/include pcsqrtk.c "$(ARCHIVE)" -o $@ \
		$$(pkg-config --cflags --libs $(PETSC)) -lpthread -lm -ldl \
		-Wl,--exclude-libs,ALL,--gc-sections,--no-undefined,-z,nodelete
