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

}  // namespace

/// Moves the problem's velocity to the domain, which keeps its fit for later runs.
void Session::share_flow(Domain& domain, Problem& problem, bool same) {
  const bool varies = !problem.velocity_field.empty() || problem.velocity_factor ||
                      problem.stream_function.time_dependent() ||
                      std::ranges::any_of(problem.velocity, &Field::time_dependent);
  const double until = varies ? OptionGroup(comm_, "").real("-ts_max_time", "", problem.end_time) : 0;
  Velocity velocity{std::exchange(problem.velocity, {}),
                    std::exchange(problem.stream_function, {}),
                    std::exchange(problem.velocity_field, {}),
                    std::exchange(problem.velocity_factor, {}),
                    problem.velocity_divergence,
                    problem.file_time,
                    problem.velocity_period};
  if (!same || flow_until_ != until) domain.set_velocity(std::move(velocity));
  flow_until_ = until;
}

void Session::pose(const std::vector<std::string>& words, Given given, Kept kept,
                   std::function<bool()> stop_wanted) {
  std::vector<std::string> arguments;
  collectively(comm_, [&] { arguments = prepare_arguments(words); });
  PetscOptions created = nullptr;
  check(PetscOptionsCreate(&created));
  const Database options(created, [](PetscOptions old) { static_cast<void>(PetscOptionsDestroy(&old)); });
  insert(created, arguments);
  if (std::ranges::none_of(arguments, sets_accuracy)) insert(created, {"-steady_polish"});
  const OptionsInUse in_use(created);
  try {
    auto run = std::make_unique<Program>(comm_, Program::Role::embedded, std::move(given));
    Domain domain = kept.mesh ? *domain_ : run->options().make_domain(comm_);
    if (kept.mesh) run->options().give_fields(domain);
    if (kept.mesh) pass_over_mesh_options();
    Problem problem = run->options().problem(domain);
    share_flow(domain, problem, kept.mesh && kept.flow);
    run->set_up(domain, std::move(problem));
    // An adaptive solve ends on a mesh of its own.
    const bool goes_on = kept.state && run_->solver().passes().empty();
    run->start(goes_on ? run_.get() : nullptr);
    refuse_unused_options(comm_, arguments);
    run->solver().stop_when(std::move(stop_wanted));
    run_ = std::move(run);
    domain_ = domain;
  } catch (...) {
    flow_until_.reset();
    const auto [status, message] = current_failure(arguments);
    if (status != bad_input) throw;
    throw InputError(message + likely_misspelling());
  }
  options_ = options;
  arguments_ = std::move(arguments);
  reviewed_ = false;
}

void Session::with_run(const std::function<void(Program&)>& body) {
  const OptionsInUse in_use(options_.get());
  body(*run_);
}

void Session::review_options() {
  if (!std::exchange(reviewed_, true)) warn_of_unused_options(comm_, arguments_);
}

}  // namespace subcell::python
