#pragma once

#include <csignal>
#include <utility>
#include <vector>

// Signals and the standard streams. All of this concerns one rank alone.

namespace subcell {

/// To be called first. Keeps files from taking the place of a closed standard stream, and makes a full disk
/// or a limit on the size of files no more than an error of the write that meets it. Asks for huge pages.
void prepare_process();
/// The part of that which a process needs that is not the program's own.
void start_hdf5();

/// A process that no launcher started is alone, so Open MPI need not probe for networks or start a daemon,
/// which take longer than a small solve. The user's own setting stands. Returns whether it is alone.
bool start_quickly_if_alone();

/// Lives while PETSc starts, which would answer signals that are no fault of the program with a crash report.
/// It holds them back, and then gives them the actions that the process inherited.
class InheritedSignals {
 public:
  InheritedSignals();
  InheritedSignals(const InheritedSignals&) = delete;
  InheritedSignals& operator=(const InheritedSignals&) = delete;
  ~InheritedSignals();

 private:
  std::vector<std::pair<int, struct sigaction>> actions_;
  sigset_t mask_{};
};

/// From now on the signals by which people and batch systems end a job are only noted, unless they are
/// ignored.
void catch_stop_signals();
/// The last of them to have come, or 0.
int caught_signal();

/// From now on a pipe that nobody reads fails the writes to it, and does not end the program.
void outlive_reader();

enum class Delivery { complete, reader_left, failed };
/// Flushes standard output, and says what became of all that was printed.
Delivery finish_standard_output();

}  // namespace subcell
