/* The subject's memory, and the files in it. */
#include "common/fail.h"
#include "common/text.h"
#include "why/subject.h"

#include <elf.h>
#include <inttypes.h>
#include <sys/uio.h>

static size_t read_segment(const struct subject *subject, uintptr_t address, char *to, size_t size)
{
    for (size_t i = 0; i < subject->segment_count; i++) {
        const struct segment *segment = &subject->segments[i];
        size_t into = address - segment->start;
        if (into < segment->size) {
            size = size < segment->size - into ? size : segment->size - into;
            memcpy(to, segment->bytes + into, size);
            return size;
        }
    }
    return 0;
}

size_t read_memory(const struct subject *subject, uintptr_t address, void *to, size_t size)
{
    size_t done = 0;
    if (subject->reader) {
        ssize_t count = process_vm_readv(subject->reader, &(struct iovec){to, size}, 1,
                                         &(struct iovec){(void *)address, size}, 1, 0);
        done = count > 0 ? (size_t)count : 0;
    }
    for (size_t more = !subject->reader; more && done < size; done += more)
        more = read_segment(subject, address + done, (char *)to + done, size - done);
    memset((char *)to + done, 0, size - done);
    return done;
}

uint64_t read_long(const struct subject *subject, uintptr_t address)
{
    uint64_t value;
    read_memory(subject, address, &value, sizeof value);
    return value;
}

uint32_t read_int(const struct subject *subject, uintptr_t address)
{
    uint32_t value;
    read_memory(subject, address, &value, sizeof value);
    return value;
}

/* A module's zeroed variables lie beyond what is mapped from its file, and its headers say how far.
 */
static uintptr_t end_of_module(const struct subject *subject, uintptr_t start)
{
    Elf64_Ehdr header;
    read_memory(subject, start, &header, sizeof header);
    if (memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        return 0;
    uintptr_t end = 0;
    for (size_t i = 0; i < header.e_phnum; i++) {
        Elf64_Phdr part;
        read_memory(subject, start + header.e_phoff + i * sizeof part, &part, sizeof part);
        if (part.p_type == PT_LOAD)
            end = part.p_vaddr + part.p_memsz;
    }
    return header.e_type == ET_DYN ? start + end : end;
}

void add_mapping(struct subject *subject, uintptr_t start, uint64_t offset, const char *name,
                 const char *path)
{
    size_t count = subject->file_count;
    bool is_within = count && start < subject->files[count - 1].end &&
                     strcmp(name, subject->files[count - 1].name) == 0;
    uintptr_t end = offset || is_within ? 0 : end_of_module(subject, start);
    if (end <= start)
        return;
    if (!path)
        words_add(&subject->warnings,
                  must_format("%s is gone or has changed, so stacks through it may be cut short "
                              "and its locks go unrecognised",
                              name));
    subject->files = must_resize(subject->files, (count + 1) * sizeof *subject->files);
    subject->files[subject->file_count++] =
        (struct loaded_file){path ? path : "", name, start, end};
}

const struct loaded_file *file_at(const struct subject *subject, uintptr_t address)
{
    for (size_t i = subject->file_count; i--;) {
        if (address >= subject->files[i].start && address < subject->files[i].end)
            return &subject->files[i];
    }
    return NULL;
}

bool is_in_libc(const struct subject *subject, uintptr_t address)
{
    const struct loaded_file *file = file_at(subject, address);
    const char *name = file ? base_name(file->name) : "";
    return starts_with(name, "libc.so") || starts_with(name, "libc-") ||
           starts_with(name, "libpthread");
}

uint64_t offset_in(const struct subject *subject, const struct loaded_file *file, uintptr_t address)
{
    bool is_moved =
        file && (uint16_t)read_int(subject, file->start + offsetof(Elf64_Ehdr, e_type)) == ET_DYN;
    return is_moved ? address - file->start : address;
}

const char *name_of_address(const struct subject *subject, uintptr_t address)
{
    uintptr_t into = 0;
    const struct loaded_file *file = file_at(subject, address);
    const char *name = file ? symbols_object(subject->symbols, address, &into) : NULL;
    if (!name)
        return bare_label(file ? file->name : NULL, offset_in(subject, file, address));
    name = symbols_demangle(name);
    return into ? must_format("%s+0x%" PRIxPTR, name, into) : must_format("%s", name);
}
