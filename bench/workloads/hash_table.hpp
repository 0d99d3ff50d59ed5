// A half-full hash table with linear probing, in shards of 64 KiB.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace bench
{

class HashTable
{
public:
    explicit HashTable(uint32_t shards) : entries_(size_t{shards} * places)
    {
        for (uint32_t shard = 0; shard < shards; shard++)
            for (uint32_t draw = 0; draw < keys; draw++)
                probe(shard, key_of(shard, draw)).key = key_of(shard, draw);
    }

    // Looks up one of the shard's keys, and adds to its value if asked. False if it is missing.
    bool visit(uint32_t shard, uint32_t draw, bool write)
    {
        uint64_t key = key_of(shard, draw % keys);
        Entry &entry = probe(shard, key);
        if (write)
            entry.value++;
        return entry.key == key;
    }

    uint64_t sum() const
    {
        uint64_t total = 0;
        for (const Entry &entry : entries_)
            total += entry.value;
        return total;
    }

private:
    struct Entry {
        uint64_t key; // 0 where the place is free
        uint64_t value;
    };

    static constexpr uint32_t places = 4096;
    static constexpr uint32_t keys = places / 2;

    static uint64_t key_of(uint32_t shard, uint32_t draw)
    {
        return uint64_t{shard} * keys + draw + 1;
    }

    Entry &probe(uint32_t shard, uint64_t key)
    {
        Entry *first = &entries_[size_t{shard} * places];
        uint64_t place = key * 0x9e3779b97f4a7c15U >> 52;
        while (first[place].key != key && first[place].key != 0)
            place = (place + 1) % places;
        return first[place];
    }

    std::vector<Entry> entries_;
};

} // namespace bench
