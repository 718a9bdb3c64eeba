#include "core/session.hpp"

#include <algorithm>
#include <regex>

#include "app/command_line.hpp"
#include "base/options.hpp"
#include "base/petsc.hpp"
#include "base/unused_options.hpp"
#include "problem/terms.hpp"

namespace subcell::python {
namespace {

/// While it lives, PETSc reads these options and no others.
class OptionsInUse {
 public:
  explicit OptionsInUse(PetscOptions options) { check(PetscOptionsPush(options)); }
  OptionsInUse(const OptionsInUse&) = delete;
  OptionsInUse& operator=(const OptionsInUse&) = delete;
  ~OptionsInUse() { static_cast<void>(PetscOptionsPop()); }
};

void insert(PetscOptions options, const std::vector<std::string>& arguments) {
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const std::string& name = arguments[i];
    static const std::regex of_process("-(help|version|info|(log|malloc|memory)_\\w+|options_(left|view))");
    if (std::regex_match(name, of_process))
      throw InputError(name + " is for the whole process. PETSc takes such options from PETSC_OPTIONS");
    const bool has_value = i + 1 < arguments.size() && !is_option(arguments[i + 1]);
    check(PetscOptionsSetValue(options, name.c_str(), has_value ? arguments[++i].c_str() : nullptr));
  }
}

bool sets_accuracy(const std::string& word) {
  static const std::regex names("-(steady_(rtol|polish)|snes_([ar]tol|max_it|max_funcs))");
  return std::regex_match(word, names);
}

/// Counts the options of a mesh that is not made again as read.
void pass_over_mesh_options() {
  for (const auto& [name, value] : unread_options())
    if (name.starts_with("-dm_") || name == "-degree") static_cast<void>(has_option(name));
}

/// The end time, if the fit of the velocity may depend on it; or 0.
double span_of_flow(MPI_Comm comm, const Problem& problem) {
  const bool varies = !problem.velocity_field.empty() || problem.velocity_factor ||
                      problem.stream_function.time_dependent() ||
                      std::ranges::any_of(problem.velocity, &Field::time_dependent);
  return varies && !problem.steady ? OptionGroup(comm, "").real("-ts_max_time", "", problem.end_time) : 0;
}

/// For the domain, which keeps its fit for later runs.
Velocity take_velocity(Problem& problem) {
  return {std::exchange(problem.velocity, {}),
          std::exchange(problem.stream_function, {}),
          std::exchange(problem.velocity_field, {}),
          std::exchange(problem.velocity_factor, {}),
          problem.velocity_divergence,
          problem.file_time,
          problem.velocity_period};
}

}  // namespace

void Session::pose(const std::vector<std::string>& words, Given given, Kept kept,
                   std::function<bool()> stop_wanted) {
  std::vector<std::string> arguments;
  collectively(comm_, [&] { arguments = prepare_arguments(words); });
  tried_ = arguments;
  PetscOptions created = nullptr;
  check(PetscOptionsCreate(&created));
  const Database options(created, [](PetscOptions old) { static_cast<void>(PetscOptionsDestroy(&old)); });
  insert(created, arguments);
  if (std::ranges::none_of(arguments, sets_accuracy)) insert(created, {"-steady_polish"});
  const OptionsInUse in_use(created);
  const std::optional<double> fitted = std::exchange(flow_until_, std::nullopt);  // in doubt until this ends
  std::unique_ptr<Program> run;
  std::optional<Domain> domain = kept.mesh ? domain_ : std::nullopt;
  double until = 0;
  try {
    run = std::make_unique<Program>(comm_, Program::Role::embedded, std::move(given));
    if (domain) {
      run->options().give_fields(*domain);
      pass_over_mesh_options();
    } else {
      domain = run->options().make_domain(comm_);
    }
    Problem problem = run->options().problem(*domain);
    until = span_of_flow(comm_, problem);
    Velocity velocity = take_velocity(problem);
    if (!kept.mesh || !kept.flow || fitted != until) domain->set_velocity(std::move(velocity));
    run->set_up(*domain, std::move(problem));
    // An adaptive solve ends on a mesh of its own.
    run->start(kept.state && run_->solver().passes().empty() ? run_.get() : nullptr);
  } catch (const InputError& error) {
    throw InputError(error.what() + likely_misspelling());
  }
  refuse_unused_options(comm_, arguments);
  run->solver().stop_when(std::move(stop_wanted));
  run_ = std::move(run);
  domain_ = domain;
  flow_until_ = until;
  options_ = options;
  unreviewed_ = std::move(arguments);
}

void Session::with_run(const std::function<void(Program&)>& body) {
  const OptionsInUse in_use(options_.get());
  body(*run_);
}

void Session::review_options() { warn_of_unused_options(comm_, std::exchange(unreviewed_, {})); }

}  // namespace subcell::python
