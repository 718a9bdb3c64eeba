#pragma once

#include <pybind11/pybind11.h>

#include <memory>

#include "subcell/field.hpp"

namespace subcell::python {

/// The exceptions that Python has raised within a call of the library. None may pass through the library,
/// where the other ranks would wait for ever. So the solve is asked to stop, and they are raised afterwards.
struct Pending {
  pybind11::object failure;    ///< of a user's function. Until it is taken, all functions give NaN
  pybind11::object interrupt;  ///< of a signal's handler, which spoils no data

  /// Runs the handlers of signals that have come, and returns whether to stop. It takes the GIL.
  bool wants_stop();
};

/// A field from an object like `Function` of data.py, which must outlive its use. The field does not own it,
/// so Python's collector sees any cycle through it.
Field field_of(pybind11::handle function, Pending& pending);

}  // namespace subcell::python
