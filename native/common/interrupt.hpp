// How a kernel that has released the GIL still answers Ctrl-C.
#pragma once

#include <nanobind/nanobind.h>

namespace crosstally {

// Throws if a signal handler raised. Call it from the thread that Python called, a few times a second.
inline void check_interrupt() {
    nanobind::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw nanobind::python_error();
}

}  // namespace crosstally
