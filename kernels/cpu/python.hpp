// What the Python modules share: their arrays, and how they run without the interpreter's lock.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstring>

#include "../batch.cuh"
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

template <class T>
using Packed = Array<const u8, sizeof(T)>;

template <class T>
T unpack(const Packed<T>& packed) {
  T unpacked;
  std::memcpy(&unpacked, packed.data(), sizeof unpacked);
  return unpacked;
}

// Runs work(method, stop). `how` is from gpu_perc/backends/cpu.py.
template <class Work>
void unlocked(nb::tuple how, nb::handle control, Work work) {
  const Method method{nb::cast<u64>(how[0]), nb::cast<u64>(how[1]), nb::cast<u32>(how[2])};
  try {
    unlocked(control, [&](Stop stop) { work(method, stop); });
  } catch (const TooLarge& needed) {
    raise("Outgrown", nb::make_tuple(method.memory, needed.bytes));
  }
}

template <class Reduction>
void reduce(Packed<Batch> batch, nb::tuple how, nb::handle control) {
  unlocked(how, control,
           [&](Method method, Stop stop) { Reduction(method).reduce(unpack<Batch>(batch), stop); });
}

}  // namespace gp
