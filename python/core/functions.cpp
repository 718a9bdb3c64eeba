#include "core/functions.hpp"

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>

namespace subcell::python {
namespace {

namespace py = pybind11;

py::object exception_of(const py::error_already_set& error) {
  if (error.trace()) PyException_SetTraceback(error.value().ptr(), error.trace().ptr());
  return error.value();
}

class Callback {
 public:
  Callback(py::handle function, Pending& pending)
      : function_(new py::weakref(function),
                  [](const py::weakref* reference) {
                    const py::gil_scoped_acquire gil;
                    delete reference;
                  }),
        pending_(&pending) {}

  void operator()(std::span<const Point> x, double t, std::span<const double> u,
                  std::span<double> values) const {
    const py::gil_scoped_acquire gil;
    // After a first Ctrl-C the function is called again, so that the step can end.
    while (!pending_->failure && !x.empty()) {
      try {
        return call(x, t, u, values);
      } catch (const py::error_already_set& error) {
        const bool first_interrupt = error.matches(PyExc_KeyboardInterrupt) && !pending_->interrupt;
        (first_interrupt ? pending_->interrupt : pending_->failure) = exception_of(error);
      }
    }
    std::ranges::fill(values, NAN);
  }

 private:
  void call(std::span<const Point> x, double t, std::span<const double> u, std::span<double> values) const {
    const std::size_t count = x.size();
    py::array_t<double> rows({3 + u.size() / count, count});
    double* entry = rows.mutable_data();
    for (int axis = 0; axis < 3; ++axis)
      for (const Point& point : x) *entry++ = point[axis];
    std::ranges::copy(u, entry);
    const py::array_t<double, py::array::c_style> found((*function_)()(rows, t));
    std::copy_n(found.data(), count, values.begin());
  }

  std::shared_ptr<const py::weakref> function_;
  Pending* pending_;
};

}  // namespace

bool Pending::wants_stop() {
  const py::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) interrupt = exception_of(py::error_already_set());
  return failure || interrupt;
}

Field field_of(py::handle function, Pending& pending) {
  const Callback callback(function, pending);
  const bool in_time = function.attr("reads_time").cast<bool>();
  auto states = function.attr("states").cast<std::vector<std::string>>();
  if (states == std::vector<std::string>{"u"}) return Field::of_state(callback, in_time);
  if (!states.empty()) return Field::of_state(callback, in_time).with_species(std::move(states));
  return {[callback](std::span<const Point> x, double t, std::span<double> values) {
            callback(x, t, {}, values);
          },
          in_time};
}

}  // namespace subcell::python
