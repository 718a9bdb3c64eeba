// subcell._core, which only the files of python/subcell/ call. _core.pyi lists what it has.

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <mutex>

#include "app/command_line.hpp"
#include "base/vec.hpp"
#include "base/warnings.hpp"
#include "core/functions.hpp"
#include "core/runtime.hpp"
#include "core/session.hpp"
#include "problem/formula.hpp"

namespace subcell::python {
namespace {

namespace py = pybind11;
using Numbers = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Name = std::optional<std::string>;

template <class T>
py::array_t<T> to_array(const std::vector<T>& values) {
  return py::array_t<T>(values.size(), values.data());
}

Numbers to_array(const std::vector<Point>& points) {
  return Numbers({points.size(), std::size_t{3}}, points.empty() ? nullptr : points.front().data());
}

std::vector<double> to_vector(const Numbers& array) { return {array.data(), array.data() + array.size()}; }

std::vector<Point> to_points(const Numbers& array) {
  std::vector<Point> points(array.size() / 3);
  for (std::size_t i = 0; i < points.size(); ++i) std::copy_n(array.data() + 3 * i, 3, points[i].begin());
  return points;
}

/// Names from a file need not be UTF-8.
py::str to_text(const std::string& bytes) {
  return py::reinterpret_steal<py::str>(PyUnicode_DecodeUTF8(bytes.data(), std::ssize(bytes), "replace"));
}

/// A Session, with what passes between it and Python.
class Core {
 public:
  /// `comm` is the Fortran handle of a communicator, and `dm` the address of a DMPlex.
  Core(std::optional<int> comm, std::uintptr_t dm) {
    start_runtime();
    if (dm != 0) dm_ = Handle<DM>::share(reinterpret_cast<DM>(dm));  // NOLINT(performance-no-int-to-ptr)
    session_.emplace(dm != 0 ? PetscObjectComm(dm_.object()) : comm ? MPI_Comm_f2c(*comm) : PETSC_COMM_WORLD);
  }
  Core(const Core&) = delete;
  Core& operator=(const Core&) = delete;
  ~Core() {
    const py::gil_scoped_release released;
    const std::scoped_lock lock(one_at_a_time());
    session_.reset();
    dm_.reset();
  }

  void pose(const std::vector<std::string>& words, const py::dict& data, Kept kept) {
    Given given{.dm = dm_, .tables = data["tables"].cast<std::map<std::string, std::string>>()};
    for (const auto [option, list] : data["functions"].cast<py::dict>())
      for (const py::handle function : list)
        given.functions[option.cast<std::string>()].push_back(
            function.is_none() ? Field() : field_of(function, pending));
    for (const auto [name, values] : data["fields"].cast<py::dict>())
      given.fields[name.cast<std::string>()] = to_vector(values.cast<Numbers>());
    if (const py::object mesh = data["mesh"]; !mesh.is_none() && !kept.mesh) given.arrays = arrays_of(mesh);
    guarded([&] { session_->pose(words, std::move(given), kept, [this] { return pending.wants_stop(); }); });
  }

  /// Calls `body(run)`, and returns its result.
  template <class Body>
  auto call(Body body) {
    std::optional<std::invoke_result_t<Body, Program&>> result;
    guarded([&] { session_->with_run([&](Program& run) { result = body(run); }); });
    return std::move(*result);
  }
  /// Calls `body` with the whole solver, or with one species.
  template <class Body>
  auto call(const Name& species, Body body) {
    return call([&](Program& run) {
      if (!species) return body(run.solver());
      Solver one = run.solver().species(*species);
      return body(one);
    });
  }

  Session& session() { return *session_; }

  Pending pending;
  std::vector<std::string> warnings;

 private:
  /// PETSc is not safe for threads.
  static std::recursive_mutex& one_at_a_time() {
    static std::recursive_mutex mutex;
    return mutex;
  }

  static std::shared_ptr<const MeshArrays> arrays_of(const py::object& mesh) {
    auto arrays = std::make_shared<MeshArrays>();
    arrays->dimension = mesh.attr("dimension").cast<int>();
    arrays->points = to_points(mesh.attr("points").cast<Numbers>());
    arrays->cells = mesh.attr("cells").cast<decltype(arrays->cells)>();
    arrays->groups = mesh.attr("groups").cast<decltype(arrays->groups)>();
    arrays->regions = mesh.attr("regions").cast<decltype(arrays->regions)>();
    return arrays;
  }

  /// Lets other threads of Python run meanwhile, and turns an exception into Python's.
  void guarded(const std::function<void()>& body) {
    Failure failure;
    {
      const py::gil_scoped_release released;
      const std::scoped_lock lock(one_at_a_time());
      if (std::exchange(busy_, true))
        throw std::runtime_error("a solver may not be used by its own functions");
      const WarningList list;
      static_cast<void>(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
      try {
        body();
      } catch (const std::exception&) {
        failure = current_failure(session_->arguments());
      }
      static_cast<void>(PetscPopErrorHandler());
      std::fflush(stdout);
      warnings.insert(warnings.end(), list.messages.begin(), list.messages.end());
      busy_ = false;
    }
    if (failure.status == done) return;
    PyErr_SetObject(failure.status == bad_input ? PyExc_ValueError : PyExc_RuntimeError,
                    to_text(failure.message).ptr());
    throw py::error_already_set();
  }

  Handle<DM> dm_;
  std::optional<Session> session_;
  bool busy_ = false;
};

/// The summary and the text of the run's report, and how it has ended.
py::tuple report_of(Core& core, const std::function<Failure(Program&)>& make) {
  const auto [summary, text, failure] = core.call([&](Program& run) {
    Failure end = make(run);
    return std::tuple(summary_json(run.solver(), run.report()), result_text(run.solver(), run.report()),
                      std::move(end));
  });
  return py::make_tuple(summary, to_text(text), failure.status, to_text(failure.message));
}

void bind_solves(py::class_<Core>& core) {
  core.def(py::init<std::optional<int>, std::uintptr_t>());
  core.def("pose", [](Core& self, const std::vector<std::string>& words, const py::dict& data, bool mesh,
                      bool flow, bool state) {
    self.pose(words, data, {mesh, flow, state});
  });
  core.def("solve", [](Core& self, std::optional<double> until) {
    return report_of(self, [&](Program& run) {
      run.solve(until);
      Failure failure = run.finish();
      if (failure.status == done) self.session().review_options();
      return failure;
    });
  });
  core.def("inspect",
           [](Core& self) { return report_of(self, [](Program& run) { return run.inspect(), Failure(); }); });
  core.def("step", [](Core& self) { return self.call([](Program& run) { return run.step(); }); });
  core.def("describe", [](Core& self) {
    return to_text(self.call([](Program& run) { return opening_text(run.solver(), run.solver().method()); }));
  });
  core.def("times", [](Core& self) {
    return self.call({}, [](Solver& solver) {
      return std::pair(solver.time(), solver.ts() != nullptr ? get(TSGetMaxTime, solver.ts()) : infinity);
    });
  });
  core.def("species",
           [](Core& self) { return self.call({}, [](Solver& solver) { return solver.species(); }); });
}

void bind_state(py::class_<Core>& core) {
  core.def("coefficients", [](Core& self, const Name& species) {
    return to_array(self.call(species, [](Solver& solver) {
      const ReadView u(solver.solution());
      return std::vector(u.data(), u.data() + get(VecGetLocalSize, solver.solution()));
    }));
  });
  core.def("set_coefficients", [](Core& self, const Numbers& array, const Name& species) {
    self.call(species, [values = to_vector(array)](Solver& solver) {
      Handle<Vec> given;
      check(VecCreateMPIWithArray(solver.domain().comm(), 1, static_cast<PetscInt>(values.size()),
                                  PETSC_DECIDE, values.data(), given.out()));
      return solver.set_state(given), true;
    });
  });
  core.def("set_state", [](Core& self, const std::string& text, const py::dict& fields,
                           const py::object& function, const Name& species) {
    const auto values = fields.cast<std::map<std::string, std::vector<double>>>();
    const Field field = function.is_none() ? Field() : field_of(function, self.pending);
    self.call(species, [&](Solver& solver) {
      Domain domain = solver.domain();
      for (const auto& [name, own] : values) domain.set_field(name, own);
      Vocabulary vocabulary;
      vocabulary.is_field = [&](const std::string& word) { return domain.has_field(word); };
      return solver.set_state(field ? field : formula_list("set_state", text, false, vocabulary).front()),
             true;
    });
  });
}

void bind_results(py::class_<Core>& core) {
  core.def("axes", [](Core& self) { return self.session().domain().mesh().axes; });
  core.def("cell_centres", [](Core& self) {
    return to_array(self.call([&](Program&) { return self.session().domain().cell_centres(); }));
  });
  core.def("values", [](Core& self, const Numbers& array, const Name& species) {
    return to_array(
        self.call(species, [points = to_points(array)](Solver& solver) { return solver.values(points); }));
  });
  core.def("history", [](Core& self) {
    const HistoryTable table = self.call([](Program& run) { return run.history(); });
    py::dict columns;
    for (std::size_t k = 0; k < table.names.size(); ++k)
      columns[to_text(table.names[k])] = to_array(table.column(k));
    return columns;
  });
  core.def("grid", [](Core& self) {
    const VtuGrid grid =
        self.call({}, [](Solver& solver) { return vtu_grid(solver, {.cells = VtuCells::linear}); });
    py::dict fields;
    for (const auto& [name, values] : grid.fields) fields[to_text(name)] = to_array(values);
    return py::make_tuple(to_array(grid.points), to_array(grid.connectivity), to_array(grid.offsets),
                          to_array(grid.types), to_array(grid.faces), to_array(grid.face_offsets),
                          grid.by_cell, fields);
  });
  core.def("write", [](Core& self, const std::string& path) {
    self.call([&](Program& run) { return run.write(path), true; });
  });
}

void bind_messages(py::class_<Core>& core) {
  core.def("take_warnings", [](Core& self) {
    py::list all;
    for (const std::string& message : std::exchange(self.warnings, {})) all.append(to_text(message));
    return all;
  });
  core.def("take_exceptions", [](Core& self) {
    const auto take = [](py::object& held) { return held ? std::exchange(held, {}) : py::none(); };
    return py::make_tuple(take(self.pending.failure), take(self.pending.interrupt));
  });
  core.def("rank", [](Core& self) { return rank_of(self.session().comm()); });
  core.def("first_of_ranks", [](Core& self, const py::bytes& own) {
    return size_of(self.session().comm()) == 1 ? own : py::bytes(first_text(self.session().comm(), own));
  });
}

}  // namespace
}  // namespace subcell::python

PYBIND11_MODULE(_core, module) {
  using namespace subcell::python;
  module.attr("version") = SUBCELL_VERSION;
  module.def("takes_formula", subcell::takes_formula);
  pybind11::class_<Core> core(module, "Core");
  for (const auto bind : {bind_solves, bind_state, bind_results, bind_messages}) bind(core);
}
