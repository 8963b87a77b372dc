// Large working memory. Faults on small fresh pages would cost more than all the sorting.
#pragma once

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "../buffer.hpp"

namespace fractile::groups {

// As `room_for`, for memory that will all be written.
template <class Item>
Item* room_in_huge_pages(Buffer<Item>& buffer, int64_t count) {
  if (size_of(buffer) >= count) return buffer.data();
  Item* room = room_for(buffer, count);
#ifdef MADV_HUGEPAGE
  static constexpr uintptr_t HUGE_PAGE = 1 << 21;
  const uintptr_t start = (uintptr_t(room) + HUGE_PAGE - 1) / HUGE_PAGE * HUGE_PAGE;
  const uintptr_t stop = uintptr_t(room + count) / HUGE_PAGE * HUGE_PAGE;
  if (start < stop) madvise(reinterpret_cast<void*>(start), stop - start, MADV_HUGEPAGE);
#endif
  return room;
}

}  // namespace fractile::groups
