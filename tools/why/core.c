/* A core file, as the kernel or gcore writes it. */
#include "common/fail.h"
#include "why/subject.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/procfs.h>
#include <sys/stat.h>
#include <unistd.h>

enum { HEADERS = 1024 };

/* Empty if it is not a plain file that can be read. */
static struct segment map_file(const char *path)
{
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;
    void *bytes = MAP_FAILED;
    if (file >= 0 && fstat(file, &status) == 0) {
        errno = 0;
        if (S_ISREG(status.st_mode) && status.st_size)
            bytes = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, file, 0);
    }
    if (file >= 0)
        close(file);
    return bytes == MAP_FAILED ? (struct segment){0}
                               : (struct segment){0, (size_t)status.st_size, bytes};
}

/* As much of it as the file has. */
static struct segment part_of(struct segment file, uint64_t offset, uint64_t size, uintptr_t start)
{
    if (offset >= file.size)
        return (struct segment){0};
    return (struct segment){start, size < file.size - offset ? size : file.size - offset,
                            file.bytes + offset};
}

static bool copy_from(struct segment file, uint64_t offset, void *to, size_t size)
{
    struct segment part = part_of(file, offset, size, 0);
    if (part.size == size)
        memcpy(to, part.bytes, size);
    return part.size == size;
}

static void add_segment(struct subject *subject, struct segment segment)
{
    subject->segments =
        must_resize(subject->segments, (subject->segment_count + 1) * sizeof segment);
    subject->segments[subject->segment_count++] = segment;
}

/* The core has each module's first page, with its build id, but none of its code. */
static bool is_same_module(const struct subject *subject, uintptr_t start, struct segment file)
{
    char dumped[HEADERS];
    size_t size = read_memory(subject, start, dumped, sizeof dumped);
    return file.size && memcmp(dumped, file.bytes, size < file.size ? size : file.size) == 0;
}

/* The note is a count and a page size; each mapping's start, end and page; and then their names. */
static void add_files(struct subject *subject, struct segment note)
{
    uint64_t head[2];
    uint64_t mapping[3];
    if (!copy_from(note, 0, head, sizeof head) || head[0] > note.size / sizeof mapping)
        return;
    size_t at = sizeof head + head[0] * sizeof mapping;
    struct segment file = {0};
    const char *last = "";
    for (size_t i = 0;
         i < head[0] && at < note.size && memchr(note.bytes + at, 0, note.size - at) &&
         copy_from(note, sizeof head + i * sizeof mapping, mapping, sizeof mapping);
         i++) {
        const char *name = note.bytes + at;
        at += strlen(name) + 1;
        if (strcmp(name, last) != 0) {
            file = map_file(name);
            if (mapping[2] || !is_same_module(subject, mapping[0], file))
                file = (struct segment){0};
        }
        last = name;
        add_segment(subject,
                    part_of(file, mapping[2] * head[1], mapping[1] - mapping[0], mapping[0]));
        add_mapping(subject, mapping[0], mapping[2], name, file.size ? name : NULL);
    }
}

static void read_note(struct subject *subject, uint32_t type, struct segment note)
{
    prstatus_t thread;
    prpsinfo_t process;
    if (type == NT_PRSTATUS && copy_from(note, 0, &thread, sizeof thread)) {
        struct user_regs_struct registers;
        memcpy(&registers, thread.pr_reg, sizeof registers);
        struct task *task = add_task(subject);
        task->tid = thread.pr_pid;
        task->thread = (uint32_t)thread.pr_pid;
        set_registers(task, &registers);
    } else if (type == NT_PRPSINFO && copy_from(note, 0, &process, sizeof process)) {
        subject->pid = process.pr_pid;
        subject->program = must_format("%.*s", (int)sizeof process.pr_fname, process.pr_fname);
        subject->is_forked = process.pr_flag & FORKED_WITHOUT_EXEC;
    } else if (type == NT_FILE) {
        add_files(subject, note);
    }
}

static void read_notes(struct subject *subject, struct segment notes)
{
    Elf64_Nhdr header;
    for (uint64_t at = 0; copy_from(notes, at, &header, sizeof header);) {
        at += sizeof header + (header.n_namesz + UINT64_C(3)) / 4 * 4;
        if (header.n_namesz == sizeof "CORE")
            read_note(subject, header.n_type, part_of(notes, at, header.n_descsz, 0));
        at += (header.n_descsz + UINT64_C(3)) / 4 * 4;
    }
}

void core_load(struct subject *subject, const char *path)
{
    *subject = (struct subject){.program = "?", .may_handle_signals = true};
    struct segment core = map_file(path);
    if (!core.size && errno)
        fail("cannot read %s: %s", path, strerror(errno));
    Elf64_Ehdr header;
    if (!copy_from(core, 0, &header, sizeof header) ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_type != ET_CORE)
        fail("%s is not a core file; if it is compressed, unpack it first", path);
    if (header.e_machine != EM_X86_64 || header.e_ident[EI_CLASS] != ELFCLASS64)
        fail("%s is not from a 64-bit x86 program", path);
    Elf64_Shdr extension; /* has the count, where that is too large for the header */
    size_t count =
        header.e_phnum == PN_XNUM && copy_from(core, header.e_shoff, &extension, sizeof extension)
            ? extension.sh_info
            : header.e_phnum;
    bool is_cut = false;
    for (uint32_t type = PT_LOAD; type <= PT_NOTE; type += PT_NOTE - PT_LOAD) {
        Elf64_Phdr part;
        for (size_t i = 0;
             i < count && copy_from(core, header.e_phoff + i * sizeof part, &part, sizeof part);
             i++) {
            struct segment segment = part_of(core, part.p_offset, part.p_filesz, part.p_vaddr);
            is_cut |= segment.size < part.p_filesz;
            if (part.p_type == type)
                (type == PT_LOAD ? add_segment : read_notes)(subject, segment);
        }
    }
    if (is_cut || !subject->count)
        fail("%s is cut short; see ulimit -c, and the free space where it was written", path);
}
