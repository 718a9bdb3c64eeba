#pragma once

#include <string>
#include <vector>

namespace subcell {

/// While one lives, `warn` puts its messages here, and does not print them.
class WarningList {
 public:
  WarningList();
  WarningList(const WarningList&) = delete;
  WarningList& operator=(const WarningList&) = delete;
  ~WarningList();

  std::vector<std::string> messages;

 private:
  WarningList* outer_;
};

/// While one lives, `warn` prints nothing.
class Silence {
 public:
  Silence();
  Silence(const Silence&) = delete;
  Silence& operator=(const Silence&) = delete;
  ~Silence();
};

/// While one lives, `warn` prints each message only once, though several species may give it.
class NoRepeats {
 public:
  NoRepeats();
  NoRepeats(const NoRepeats&) = delete;
  NoRepeats& operator=(const NoRepeats&) = delete;
  ~NoRepeats();
};

}  // namespace subcell
