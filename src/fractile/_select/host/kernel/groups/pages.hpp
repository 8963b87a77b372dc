// Large working memory. Faults on small fresh pages would cost more than all the sorting.
#pragma once

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "../buffer.hpp"
#include "../team.hpp"

namespace fractile::groups {

constexpr int64_t HUGE_PAGE = 1 << 21;

// As `room_for`, for memory that will all be written. The team shares out the first touches, since
// threads that meet on a fresh page would each clear one.
template <class Item>
Item* room_in_huge_pages(Buffer<Item>& buffer, int64_t count,
                         [[maybe_unused]] const Team& team = {}) {
  if (size_of(buffer) >= count) return buffer.data();
  Item* room = room_for(buffer, count);
#ifdef MADV_HUGEPAGE
  const int64_t skipped = int64_t((0 - uintptr_t(room)) % HUGE_PAGE);
  const int64_t pages = (count * int64_t(sizeof(Item)) - skipped) / HUGE_PAGE;
  if (pages < 1) return room;
  char* first = reinterpret_cast<char*>(room) + skipped;
  madvise(first, size_t(pages * HUGE_PAGE), MADV_HUGEPAGE);
  if (pages < 8 || team.threads() == 1) return room;
  team.share(pages, [&](Team::Tasks& tasks) {
    for (int64_t page; tasks.next(page);) first[page * HUGE_PAGE] = 0;
  });
#endif
  return room;
}

}  // namespace fractile::groups
