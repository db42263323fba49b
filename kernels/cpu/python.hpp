// What the Python modules share: their arrays, and how they run without the interpreter's lock.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "call.hpp"

namespace nb = nanobind;

namespace gp {

template <class T, nb::ssize_t... Shape>
using Array = nb::ndarray<T, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;

// Raises the error of this name in gpu_perc/backends/base.py.
[[noreturn]] inline void raise(const char* name, nb::handle value) {
  PyErr_SetObject(nb::module_::import_("gpu_perc.backends.base").attr(name).ptr(), value.ptr());
  throw nb::python_error();
}

// Runs work(stop) without the lock. `control` is a Stop of that file.
template <class Work>
void unlocked(nb::handle control, Work work) {
  const Stop stop{nb::cast<Array<const u8, 1>>(control.attr("flag")).data(),
                  nb::cast<Array<double, 1>>(control.attr("own_share")).data()};
  try {
    nb::gil_scoped_release released;
    work(stop);
  } catch (const Stopped&) {
    raise("Stopped", nb::none());
  }
}

}  // namespace gp
