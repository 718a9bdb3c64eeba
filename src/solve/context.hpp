#pragma once

#include <typeinfo>

#include "base/petsc.hpp"

namespace subcell {

/// Lets callbacks that take no context find an owner, of each type at most one, from a PETSc object.
template <class Object, class Owner>
void attach(Object object, Owner* owner) {
  Handle<PetscContainer> container;
  check(PetscContainerCreate(PETSC_COMM_SELF, container.out()));
  check(PetscContainerSetPointer(container, owner));
  check(PetscObjectCompose(reinterpret_cast<PetscObject>(object), typeid(Owner).name(), container.object()));
}

template <class Owner, class Object>
Owner& attached(Object object) {
  PetscObject found = nullptr;
  void* pointer = nullptr;
  check(PetscObjectQuery(reinterpret_cast<PetscObject>(object), typeid(Owner).name(), &found));
  check(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(found), &pointer));
  return *static_cast<Owner*>(pointer);
}

}  // namespace subcell
