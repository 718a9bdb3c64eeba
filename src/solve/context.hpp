#pragma once

#include <petscviewer.h>

#include <string>
#include <typeinfo>

#include "base/petsc.hpp"
#include "subcell/error.hpp"

// What Subcell's registered PETSc types share.

namespace subcell {

/// While it lives, callbacks that take no context can find an owner from a PETSc object, by the owner's type.
class Attachment {
 public:
  template <class Owner>
  Attachment(void* object, Owner* owner)
      : object_(Handle<PetscObject>::share(static_cast<PetscObject>(object))), key_(typeid(Owner).name()) {
    Handle<PetscContainer> container;
    check(PetscContainerCreate(PETSC_COMM_SELF, container.out()));
    check(PetscContainerSetPointer(container, owner));
    check(PetscObjectCompose(object_, key_, container.object()));
  }
  Attachment(const Attachment&) = delete;
  Attachment& operator=(const Attachment&) = delete;
  ~Attachment() { static_cast<void>(PetscObjectCompose(object_, key_, nullptr)); }

 private:
  Handle<PetscObject> object_;
  const char* key_;
};

/// The owner that is attached to a PETSc object, or null.
template <class Owner>
Owner* find_attached(void* object) {
  PetscObject found = nullptr;
  void* pointer = nullptr;
  check(PetscObjectQuery(static_cast<PetscObject>(object), typeid(Owner).name(), &found));
  if (found != nullptr) check(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(found), &pointer));
  return static_cast<Owner*>(pointer);
}

/// The same, but there must be one.
template <class Owner>
Owner& attached(void* object) {
  if (auto* owner = find_attached<Owner>(object)) return *owner;
  throw InputError(std::string("the type ") + get(PetscObjectGetType, static_cast<PetscObject>(object)) +
                   " works only as the main solver of a Subcell run, and not inside another");
}

/// The body of a type's `view` operation: prints its lines on a text viewer.
inline PetscErrorCode view_lines(PetscViewer viewer, std::initializer_list<std::string> lines) {
  return callback([&] {
    if (!has_type(viewer, PETSCVIEWERASCII)) return;
    for (const std::string& line : lines) check(PetscViewerASCIIPrintf(viewer, "  %s\n", line.c_str()));
  });
}

}  // namespace subcell
