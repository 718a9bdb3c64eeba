#include "app/checkpointer.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "base/options.hpp"
#include "base/petsc.hpp"
#include "io/files.hpp"

namespace subcell {

Checkpointer::Checkpointer(MPI_Comm comm, std::map<std::string, std::string> formulas,
                           std::map<std::string, std::string> tables)
    : comm_(comm), formulas_(std::move(formulas)), tables_(std::move(tables)) {
  const OptionGroup options(comm, "Checkpoints");
  path_ =
      options.text("-checkpoint", "save the state now and then, on a signal to stop, and at the end (.h5)");
  every_seconds_ = options.real("-checkpoint_seconds", "the wall time between checkpoints", 300, 0);
  every_steps_ = options.integer("-checkpoint_steps",
                                 "also save at multiples of this many steps or iterations", 0, 0, 1L << 40);
  restart_ = options.text("-restart", "go on from a checkpoint of a run with the same options");
  if (path_) check_writable(comm, "-checkpoint", *path_, {".h5", ".hdf5"});
  for (const char* option : {"-checkpoint_seconds", "-checkpoint_steps"})
    if (!path_ && has_option(option))
      throw InputError(fmt::format("{} needs a file: add -checkpoint NAME.h5", option));
}

bool Checkpointer::restart(Solver& solver) const {
  if (!restart_) return false;
  const std::map<std::string, std::string> stored = solver.restart(*restart_);
  auto all = formulas_;
  all.insert(stored.begin(), stored.end());
  for (const auto& [option, ignored] : all) {
    const auto shown = [&name = option](const auto& texts) {
      return texts.contains(name) ? '"' + texts.at(name) + '"' : "not given";
    };
    if (option.starts_with('-') && option != "-exact" && shown(stored) != shown(formulas_))
      warn(comm_, fmt::format("{} was {} when {} was written, and is {} now", option, shown(stored),
                              *restart_, shown(formulas_)));
  }
  for (const auto& [name, digest] : tables_)
    if (stored.contains(name) && stored.at(name) != digest)
      warn(comm_, fmt::format("the numbers of -{} have changed since {} was written", name, *restart_));
  return true;
}

// The ranks' clocks differ, so they compare them: after half the steps that seem to be left, again and again.
bool Checkpointer::due(long step) {
  if (!path_) return false;
  if (every_steps_ > 0 && step % every_steps_ == 0) return true;
  if (++calls_ < next_look_) return false;
  const double seconds = reduce(comm_, since_last_.seconds(), MPI_MAX);
  const double ahead = std::clamp((every_seconds_ - seconds) / std::max(seconds, 1e-9) / 2, 0.0, 4.0);
  next_look_ = calls_ + static_cast<long>(ahead * static_cast<double>(calls_));
  return seconds >= every_seconds_;
}

std::map<std::string, std::string> Checkpointer::notes() const {
  std::map<std::string, std::string> all = formulas_;
  all.insert(tables_.begin(), tables_.end());
  return all;
}

void Checkpointer::write(const Solver& solver, Writes& writes) {
  if (!path_) return;
  writes.attempt(*path_, [&] { solver.checkpoint(*path_, notes()); });
  since_last_ = {};
  calls_ = next_look_ = 0;
}

}  // namespace subcell
