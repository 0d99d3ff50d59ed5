import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.TimeUnit;

/** For applications.sh: timed waits that run out, and timed waits that are woken. */
class TimedWaits {
    public static void main(String[] arguments) throws InterruptedException {
        var queue = new ArrayBlockingQueue<Integer>(2);
        long start = System.nanoTime();
        Thread.sleep(20);
        if (queue.poll(20, TimeUnit.MILLISECONDS) != null || System.nanoTime() - start < 39_000_000)
            throw new AssertionError("a wait ended early");
        for (int thread = 0; thread < 4; thread++) {
            new Thread(() -> {
                try {
                    for (int item = 0; item < 1000; item++)
                        queue.offer(item, 1, TimeUnit.HOURS);
                } catch (InterruptedException error) {
                    throw new AssertionError(error);
                }
            }).start();
        }
        int items = 0;
        while (items < 4000 && queue.poll(1, TimeUnit.HOURS) != null)
            items++;
        System.out.println(items + " items");
    }
}
