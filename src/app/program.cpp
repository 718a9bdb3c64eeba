#include "app/program.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "app/process.hpp"
#include "app/session.hpp"
#include "base/options.hpp"
#include "io/files.hpp"

namespace subcell {
namespace {

/// The multiples of `interval` before the end time.
std::vector<double> frame_times(double interval, double end_time) {
  constexpr int most = 100000;
  std::vector<double> times;
  if (interval <= 0) return times;
  if (end_time / interval > most)
    throw InputError(fmt::format("-output_interval {:g} gives more than {} frames", interval, most));
  // Rounding makes the third multiple of 0.1 the number that -ts_max_time 0.3 gives.
  for (int k = 1; k * interval < end_time * (1 - 1e-9); ++k)
    times.push_back(std::stod(fmt::format("{:.15g}", k * interval)));
  return times;
}

}  // namespace

Program::Program(MPI_Comm comm)
    : comm_(comm),
      problem_(comm),
      discretisation_(read_discretisation(comm)),
      writes_(comm),
      outputs_(comm, writes_),
      history_(comm, writes_),
      checkpoints_(comm, problem_.formulas(), problem_.table_digests()),
      progress_(comm) {
  const OptionGroup options(comm, "Reports");
  summary_ = options.text("-summary", "the run's figures, for scripts (.json)");
  if (summary_) check_writable(comm, "-summary", *summary_, {".json"});
  wants_spectrum_ =
      options.flag("-spectrum", "eigenvalues of the residual, linearised at the last state", false);
  wants_benchmark_ = options.flag("-benchmark", "time the kernels instead of solving", false);
  if (wants_benchmark_ && wants_spectrum_)
    throw InputError("-benchmark does not solve, so it has no -spectrum");
  discretisation_.smooth = problem_.smooth();
  report_.formulas = problem_.formulas();
}

void Program::set_up() {
  clock_ = {};
  Mesh mesh = mesh_from_options(comm_, problem_.box(), problem_.velocity_field());
  Problem problem = problem_.problem(mesh);
  outputs_.set_up(mesh, problem.steady);
  simulation_ = std::make_unique<Simulation>(std::move(mesh), std::move(problem), discretisation_);
  report_.setup_seconds = reduce(comm_, clock_.seconds(), MPI_MAX);

  clock_ = {};
  screen_.emplace(*simulation_);
  simulation_->create_solver();
  if (wants_spectrum_) spectrum_.emplace(simulation_->op(), read_spectrum_settings(comm_));
  const bool restarted = checkpoints_.restart(*simulation_);
  if (restarted) outputs_.resume(simulation_->time());
  history_.set_up(*simulation_, outputs_.points(), outputs_.field_name(), restarted);
  problem_.check_tables(comm_, simulation_->problem().steady ? 0 : simulation_->problem().end_time);
  if (Steady* steady = simulation_->steady()) follow(*steady);
  if (Transient* transient = simulation_->transient()) follow(*transient);
}

void Program::list_other_options() {
  if (!problem_.is_placeholder()) return;
  const Steady steady(simulation_->op(), simulation_->guarantee(), read_steady_settings(comm_));
  read_uniqueness_check(comm_);
}

void Program::follow(Steady& steady) {
  if (checkpoints_.path()) steady.stop_wanted = [] { return caught_signal() != 0; };
  steady.after_iteration = [this, &steady](long iteration, double residual, SteadyMethod method) {
    const double fraction =
        std::min(std::log(residual) / std::log(std::clamp(steady.settings().rtol, 1e-16, 0.5)), 1.0);
    if (progress_.due(fraction))
      progress_.show(fraction,
                     fmt::format("iteration {} ({}), residual {:.1e}", iteration, name(method), residual));
    save_if_due(iteration);
  };
}

void Program::follow(Transient& transient) {
  const double end_time = simulation_->problem().end_time;
  transient.landings = frame_times(outputs_.interval(end_time), end_time);
  transient.stop_wanted = [] { return caught_signal() != 0; };
  transient.after_step = [this, &transient, end_time](const TransientState& state, double dt, bool landed) {
    if (progress_.due(state.time / end_time))
      progress_.show(state.time / end_time,
                     fmt::format("step {}, t = {:.4g}, dt = {:.2e}", state.steps, state.time, dt));
    if (landed) outputs_.record(simulation_->space().cell_values(transient.solution()), state.time);
    history_.record(transient.solution(), state.time);
    save_if_due(state.steps);
  };
}

void Program::save_if_due(long step) {
  if (!checkpoints_.due(step)) return;
  outputs_.flush();
  history_.write();
  checkpoints_.write(*simulation_, writes_);
}

void Program::run() {
  Simulation& simulation = *simulation_;
  for (const auto& warnings : {screen_->warnings(), review_petsc_options(simulation)})
    for (const std::string& warning : warnings) warn(comm_, warning);
  checkpoints_.catch_signals();
  if (outputs_.has_files() || history_.wanted() || summary_ || checkpoints_.path()) outlive_reader();
  print(opening_text(simulation));
  const double start_time = simulation.time();
  if (wants_benchmark_) {
    report_.benchmark =
        benchmark(simulation.op(), simulation.guarantee(), simulation.transient(), simulation.solution());
    report_.result = simulation.inspect();
  } else {
    if (simulation.transient() != nullptr && simulation.time() == 0 &&
        outputs_.interval(simulation.problem().end_time) > 0)
      outputs_.record(simulation.space().cell_values(simulation.solution()), 0);
    if (simulation.transient() != nullptr) history_.record(simulation.solution(), simulation.time());
    try {
      report_.result = simulation.solve();
    } catch (const InputError&) {
      progress_.clear();
      if (simulation.time() > start_time) save_last_good_state();
      throw;
    }
    progress_.clear();
  }
  checkpoints_.write(simulation, writes_);
  report_.promise = simulation.promise(report_.result);
  report_.assumed_zero_inflow = simulation.guarantee().assumes_zero();
  if (spectrum_ && report_.result.converged)
    report_.spectrum = spectrum_->solve(simulation.guarantee().at(simulation.time()), simulation.solution());
  report_.solve_seconds = reduce(comm_, clock_.seconds(), MPI_MAX);
}

void Program::write_outputs() {
  Simulation& simulation = *simulation_;
  if (!outputs_.wanted()) return;
  const std::string caption = simulation.caption() + (report_.result.converged ? "" : ", unfinished");
  outputs_.finish(simulation.space().cell_values(simulation.solution()), simulation.time(), problem_.title(),
                  caption, simulation.problem().exact);
}

/// Input has proved bad during the run, as a frame of a series can.
void Program::save_last_good_state() {
  checkpoints_.write(*simulation_, writes_);
  write_outputs();
  history_.finish(outputs_.title(problem_.title()));
  if (const std::vector<std::string> paths = writes_.paths(true); !paths.empty())
    print(row("wrote", fmt::format("{}, at t = {:g}", fmt::join(paths, ", "), simulation_->time())));
}

int Program::finish() {
  Simulation& simulation = *simulation_;
  write_outputs();
  history_.record(simulation.solution(), simulation.time());
  history_.finish(outputs_.title(problem_.title()));
  report_.probes = outputs_.point_values();
  print(result_text(simulation, report_));
  if (summary_)
    writes_.attempt(*summary_, [&] { write_text(comm_, *summary_, summary_json(simulation, report_)); });
  for (const bool succeeded : {true, false})
    if (const std::vector<std::string> paths = writes_.paths(succeeded); !paths.empty())
      print(row(succeeded ? "wrote" : "unwritten", fmt::format("{}", fmt::join(paths, ", "))));
  // Every other status promises the files.
  const int of_solve = status();
  return writes_.any_failed() ? bad_input : of_solve;
}

int Program::status() {
  const int signal = static_cast<int>(reduce(comm_, caught_signal(), MPI_MAX));
  const auto complain = [this](const std::string& message) {
    if (rank_of(comm_) == 0) std::fprintf(stderr, "%s\n", message.c_str());
  };
  if (signal != 0 && simulation_->stopped()) {
    const std::string path = checkpoints_.path().value_or("");
    if (!writes_.failed(path)) complain("interrupted: to go on, add -restart " + path);
    return 128 + signal;
  }
  if (!wants_benchmark_ && !report_.result.converged) {
    complain("error: " + report_.result.reason);
    return simulation_->at_fault() ? internal_error : not_converged;
  }
  if (report_.spectrum && !report_.spectrum->converged) {
    complain("error: -spectrum has not converged; raise -eps_max_it, -eps_ncv or -eps_tol");
    return not_converged;
  }
  return done;
}

void Program::print(const std::string& text) const {
  if (rank_of(comm_) == 0) std::fputs(text.c_str(), stdout);
  std::fflush(stdout);
}

}  // namespace subcell
