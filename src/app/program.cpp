#include "app/program.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "app/process.hpp"
#include "base/options.hpp"
#include "base/petsc.hpp"
#include "io/files.hpp"

namespace subcell {

Program::Program(MPI_Comm comm, Role role, Given given)
    : comm_(comm),
      alone_(role == Role::alone),
      problem_(comm, std::move(given)),
      writes_(comm, alone_),
      outputs_(comm, writes_),
      history_(comm, writes_, !alone_),
      checkpoints_(comm, problem_.formulas(), problem_.table_digests()),
      progress_(comm, alone_) {
  const OptionGroup options(comm, "Reports");
  summary_ = options.text("-summary", "the run's figures, for scripts (.json)");
  if (summary_) check_writable(comm, "-summary", *summary_, {".json"});
  wants_spectrum_ =
      options.flag("-spectrum", "eigenvalues of the residual, linearised at the last state", false);
  wants_benchmark_ = options.flag("-benchmark", "time the kernels instead of solving", false);
  if (wants_benchmark_ && wants_spectrum_)
    throw InputError("-benchmark does not solve, so it has no -spectrum");
  report_.formulas = problem_.formulas();
  clock_ = {};
}

void Program::set_up(const Domain& domain, Problem problem) {
  outputs_.set_up(domain, problem);
  solver_.emplace(domain, problem);
  // For -help without a problem, a second solver lists the options of a steady solve.
  if ((problem.steady = problem_.is_placeholder())) static_cast<void>(Solver(domain, problem));
  setup_seconds_ = reduce(comm_, std::exchange(clock_, {}).seconds(), MPI_MAX);
}

void Program::start(Program* before) {
  Solver& solver = *solver_;
  if (wants_spectrum_) solver.prepare_spectrum();
  if (before != nullptr) {
    solver.continue_from(before->solver());
    if (before->begun_ && !solver.problem().steady) before->outputs_.flush(before->solver());
  }
  const bool restarted = before == nullptr && checkpoints_.restart(solver);
  outputs_.check(solver);
  if (restarted || solver.time() > 0) outputs_.resume(solver);
  history_.set_up(solver, outputs_.points(), outputs_.field_name(), restarted);
  if (before != nullptr && solver.time() > 0) history_.continue_from(before->history_);
  problem_.check_tables(comm_, solver.problem().steady ? 0 : solver.problem().end_time);
  add_observers();
}

void Program::add_observers() {
  Solver& solver = *solver_;
  if (alone_ && checkpoints_.path()) solver.stop_when([] { return caught_signal() != 0; });
  if (solver.problem().steady) {
    double rtol = 0;
    check(SNESGetTolerances(solver.snes(), nullptr, &rtol, nullptr, nullptr, nullptr));
    solver.observe([this, digits = std::log(std::clamp(rtol, 1e-16, 0.5)),
                    adapts = !solver.method().remesher.empty()](const Event& event) {
      constexpr double short_pass = 5;  // seconds, for which its row is progress enough
      if (adapts && pass_clock_.seconds() < short_pass) return;
      if (const double fraction = std::min(std::log(event.relative_residual) / digits, 1.0);
          progress_.due(fraction))
        progress_.show(fraction, fmt::format("iteration {} ({}), residual {:.1e}", event.number, event.method,
                                             event.relative_residual));
    });
    solver.observe_passes([this](const Pass& pass) { report_pass(pass); });
  } else {
    const double end_time = solver.problem().end_time;
    solver.land_on(outputs_.frames().before(end_time));
    solver.observe([this, end_time](const Event& event) {
      if (progress_.due(event.time / end_time))
        progress_.show(event.time / end_time,
                       fmt::format("step {}, t = {:.4g}, dt = {:.2e}", event.number, event.time, event.step));
      if (event.landed) outputs_.record(*solver_);
      history_.record();
    });
  }
  solver.observe([this](const Event& event) {
    if (!checkpoints_.due(event.number)) return;
    outputs_.flush(*solver_);
    history_.write();
    checkpoints_.write(*solver_, writes_);
  });
}

void Program::report_pass(const Pass& pass) {
  report_.passes.push_back({pass, outputs_.point_values(*solver_)});
  progress_.clear();
  print(pass_text(report_.passes, solver_->domain().mesh().dimension));
  checkpoints_.write(*solver_, writes_);
  pass_clock_ = {};
}

void Program::begin() {
  if (std::exchange(begun_, true)) return;
  const Solver& solver = *solver_;
  for (const std::string& warning : solver.review_options()) warn(comm_, warning);
  checkpoints_.begin();
  if (alone_) {
    if (checkpoints_.path()) catch_stop_signals();
    if (outputs_.has_files() || history_.has_files() || summary_ || checkpoints_.path()) outlive_reader();
    print(opening_text(solver, solver.method()));
  }
  if (wants_benchmark_ || solver.problem().steady) return;
  if (solver.time() == 0 && outputs_.frames().has_start(solver.problem().end_time)) outputs_.record(solver);
  history_.record();
}

void Program::solve(std::optional<double> until) {
  Solver& solver = *solver_;
  if (!alone_) clock_ = {};
  begin();
  const double start_time = solver.time();
  Result result;
  if (wants_benchmark_) {
    report_.benchmark = solver.benchmark();
    result = solver.inspect();
  } else {
    if (until && *until > solver.problem().end_time && *until < infinity && !solver.problem().steady)
      solver.land_on(outputs_.frames().before(*until));
    try {
      result = until ? solver.solve(*until) : solver.solve();
    } catch (const InputError&) {
      progress_.clear();
      if (solver.time() > start_time) save_last_good_state();
      throw;
    }
    progress_.clear();
  }
  checkpoints_.write(solver, writes_);
  describe(std::move(result));
  if (wants_spectrum_ && report_.result.converged) report_.spectrum = solver.spectrum();
  report_.setup_seconds = std::exchange(setup_seconds_, 0);
  report_.solve_seconds = reduce(comm_, clock_.seconds(), MPI_MAX);
}

bool Program::step() {
  begin();
  return solver_->step();
}

void Program::inspect() { describe(solver_->inspect()); }

void Program::describe(Result result) {
  report_.result = std::move(result);
  report_.method = solver_->method();
  report_.guarantee = solver_->guarantee();
  report_.species_guarantees.clear();
  for_each_species(*solver_, [&](const Solver& one, const std::string&) {
    report_.species_guarantees.push_back(one.guarantee());
  });
  report_.probes = outputs_.point_values(*solver_);
  report_.spectrum.reset();
}

std::string Program::subtitle() const {
  return caption(*solver_) + (report_.result.converged || !alone_ ? "" : ", unfinished");
}

void Program::write(const std::string& path) const {
  check_writable(comm_, "write", path, {".vtu", ".png", ".h5", ".msh", ".foam", ".ucn"});
  if (path.ends_with(".png")) return outputs_.plot(path, *solver_, problem_.title(), subtitle());
  if (path.ends_with(".h5")) return solver_->checkpoint(path, checkpoints_.notes());
  outputs_.write(path, *solver_);
}

void Program::write_outputs() {
  if (outputs_.has_files()) outputs_.finish(*solver_, problem_.title(), subtitle());
}

/// Input has proved bad during the run, as a frame of a series can.
void Program::save_last_good_state() {
  checkpoints_.write(*solver_, writes_);
  write_outputs();
  history_.finish(outputs_.title(problem_.title()));
  if (const std::vector<std::string> paths = writes_.paths(true); !paths.empty())
    print(row("wrote", fmt::format("{}, at t = {:g}", fmt::join(paths, ", "), solver_->time())));
}

Failure Program::finish() {
  write_outputs();
  history_.record();
  history_.finish(outputs_.title(problem_.title()));
  if (alone_) print(result_text(*solver_, report_));
  if (summary_)
    writes_.attempt(*summary_, [&] { write_text(comm_, *summary_, summary_json(*solver_, report_)); });
  for (const bool succeeded : {true, false})
    if (const std::vector<std::string> paths = writes_.paths(succeeded); !paths.empty())
      print(row(succeeded ? "wrote" : "unwritten", fmt::format("{}", fmt::join(paths, ", "))));
  // Every other status promises the files.
  Failure failure = outcome();
  if (const std::optional<std::string> unwritten = writes_.take_failure())
    return {bad_input, alone_ ? failure.message : *unwritten};
  return failure;
}

Failure Program::outcome() const {
  const int signal = static_cast<int>(reduce(comm_, caught_signal(), MPI_MAX));
  if (signal != 0 && report_.result.stopped) {
    const std::string path = checkpoints_.path().value_or("");
    return {128 + signal, writes_.failed(path) ? "" : "interrupted: to go on, add -restart " + path};
  }
  if (!wants_benchmark_ && !report_.result.converged)
    return {report_.result.fault ? internal_error : not_converged, report_.result.reason};
  if (report_.spectrum && !report_.spectrum->converged)
    return {not_converged, "-spectrum has not converged; raise -eps_max_it, -eps_ncv or -eps_tol"};
  return {};
}

void Program::print(const std::string& text) const {
  if (!alone_) return;
  if (rank_of(comm_) == 0) std::fputs(text.c_str(), stdout);
  std::fflush(stdout);
}

}  // namespace subcell
