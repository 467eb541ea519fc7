import { useState } from 'preact/hooks';

interface RowProps extends Record<'onDragStart' | 'onDragOver' | 'onDragEnd' | 'onDrop', (event: DragEvent) => void> {
  readonly draggable: true;
  readonly 'data-drag'?: 'source' | 'above' | 'below';
}

/**
 * Gives each row of a list what it needs to be dragged to another's place. A drag ends without effect if `items` is
 * replaced meanwhile, since its indexes may then mean other rows.
 */
export function useDragOrder(items: unknown, move: (from: number, to: number) => void): (index: number) => RowProps {
  const [started, setDrag] = useState<{ items: unknown; from: number; to: number } | null>(null);
  const drag = started?.items === items ? started : null;
  const markOf = (index: number): RowProps['data-drag'] => {
    if (index === drag?.from) return 'source';
    if (index === drag?.to) return index < drag.from ? 'above' : 'below';
    return undefined;
  };
  return (index) => ({
    draggable: true,
    'data-drag': markOf(index),
    onDragStart(event) {
      // Firefox starts no drag that carries nothing.
      event.dataTransfer?.setData('text/plain', '');
      setDrag({ items, from: index, to: index });
    },
    onDragOver(event) {
      if (!drag) return;
      event.preventDefault();
      if (drag.to !== index) setDrag({ ...drag, to: index });
    },
    onDragEnd: () => setDrag(null),
    onDrop(event) {
      event.preventDefault();
      setDrag(null);
      if (drag && drag.from !== index) move(drag.from, index);
    },
  });
}
